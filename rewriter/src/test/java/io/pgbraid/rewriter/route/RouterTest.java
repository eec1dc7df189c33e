package io.pgbraid.rewriter.route;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.DynamicTest.dynamicTest;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogBuilder;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.Volatility;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;

class RouterTest {
    private static final Catalog CATALOG = new CatalogBuilder(2)
            .sharded("tenants", "id", 1, "id int PRIMARY KEY", "name text", "country char(2)")
            .sharded("orders", "tenant_id", 1, "tenant_id int PRIMARY KEY", "id bigint PRIMARY KEY", "qty int")
            .sharded("products", "id", 2, "id int PRIMARY KEY", "price numeric")
            .sharded("users", "email", 3, "email varchar(20) PRIMARY KEY", "name text")
            .sharded("events", "device", 4, "device uuid", "at timestamptz DEFAULT now()", "kind text")
            .sharded("tickets", "tenant_id", 1, "tenant_id int", "id int DEFAULT nextval('public.ids'::regclass)")
            .reference("countries", "code char(2) PRIMARY KEY", "name text")
            .unsharded("notes", "id int PRIMARY KEY", "tenant_id int")
            .unsharded("scratch.orders", "tenant_id int")
            .view(
                    "big_orders",
                    "SELECT o.tenant_id AS tenant, o.id FROM public.orders o WHERE o.qty > 5",
                    "tenant int",
                    "id bigint")
            .view("first_orders", "SELECT tenant_id FROM public.orders LIMIT 3", "tenant_id int")
            .view("one_tenant", "SELECT name FROM public.tenants WHERE id = 3", "name text")
            .function("twice", "sql", Volatility.IMMUTABLE, "SELECT $1 * 2")
            .function("order_count", "sql", Volatility.STABLE, "SELECT count(*) FROM orders")
            .function("indirect", "plpgsql", Volatility.STABLE, "BEGIN RETURN indirect() + order_count(); END")
            .function("note_count", "sql", Volatility.STABLE, "SELECT count(*) FROM notes")
            .function("country_count", "sql", Volatility.STABLE, "SELECT count(*) AS orders FROM countries")
            .function("dynamic", "plpgsql", Volatility.VOLATILE, "BEGIN EXECUTE 'TABLE ' || $1; END")
            .function(
                    "visible",
                    "plpgsql",
                    Volatility.VOLATILE,
                    "BEGIN EXECUTE format('DELETE FROM notes WHERE id = %L', $1); END")
            .function("rename", "sql", Volatility.VOLATILE, "UPDATE countries SET name = $1")
            .build();
    private static final Scope SCOPE = scope("pg_catalog", "public");

    private final Router router = new Router();

    private static Scope scope(String... searchPath) {
        return new Scope(CATALOG, "postgres", List.of(searchPath), Set.of("wanted"), UTF_8, true);
    }

    private String describe(String sql, Parameter... parameters) {
        SqlText text = Lexer.tokenize(sql);
        Analysis analysis = router.analyze(text, SCOPE);
        return describe(analysis.route(text, List.of(parameters)))
                + (analysis.sessionEffects().isEmpty() ? "" : " " + analysis.sessionEffects());
    }

    static String describe(Route route) {
        if (route instanceof Route.OneNode one) {
            return "node" + one.node().value();
        }
        if (route instanceof Route.Refused refused) {
            return "refused: " + refused.error().fields().get('D');
        }
        return route instanceof Route.Handled handled ? handled.handler().name() : "any";
    }

    /** Each line of the file is a statement, an arrow and its route. */
    @TestFactory
    Stream<DynamicTest> routesAsTheGoldenFileSays() throws IOException {
        try (InputStream file = RouterTest.class.getResourceAsStream("routes.txt")) {
            return new String(file.readAllBytes(), UTF_8)
                    .lines()
                    .filter(line -> !line.isBlank() && !line.startsWith("#"))
                    .map(line -> line.split(" ==> "))
                    .map(parts -> dynamicTest(
                            parts[0],
                            () -> assertThat(describe(parts[0])).as(parts[0]).isEqualTo(parts[1])));
        }
    }

    @Test
    void aCopyWithAColumnListReachesItsTable() {
        assertThat(router.analyze(Lexer.tokenize("COPY orders (id) TO STDOUT"), SCOPE)
                        .relations())
                .containsExactly(
                        CATALOG.relation("public", "orders").orElseThrow().oid());
    }

    @Test
    void readsParametersInEveryFormat() {
        String sql = "SELECT * FROM tenants WHERE id = $1";
        for (int key = -20; key < 20; key++) {
            String expected = describe("SELECT * FROM tenants WHERE id = " + key);
            byte[] numeric = ByteBuffer.allocate(10)
                    .putShort((short) 1)
                    .putShort((short) 0)
                    .putShort((short) (key < 0 ? 0x4000 : 0))
                    .putShort((short) 0)
                    .putShort((short) Math.abs(key))
                    .array();
            byte[] array = ByteBuffer.allocate(28)
                    .putInt(1)
                    .putInt(0)
                    .putInt(23)
                    .putInt(1)
                    .putInt(1)
                    .putInt(4)
                    .putInt(key)
                    .array();
            assertThat(List.of(
                            describe(sql, Parameter.text(" " + key, UTF_8)),
                            describe(
                                    sql,
                                    new Parameter(
                                            0,
                                            true,
                                            ByteBuffer.allocate(4).putInt(key).array())),
                            describe(
                                    sql,
                                    new Parameter(
                                            20,
                                            true,
                                            ByteBuffer.allocate(8).putLong(key).array())),
                            describe(sql, new Parameter(1700, true, numeric)),
                            describe(sql + "::int8", new Parameter(1043, true, ("" + key).getBytes(UTF_8))),
                            describe(sql.replace("$1", "ANY ($1)"), new Parameter(1007, true, array)),
                            describe(sql.replace("$1", "ANY ($1)"), Parameter.text("{NULL, \"" + key + "\"}", UTF_8))))
                    .containsOnly(expected);
        }
    }

    @Test
    void leavesParametersOfUnsureMeaningToATask() {
        byte[] four = {0, 0, 0, 1};
        assertThat(describe("SELECT FROM tenants WHERE id = $1", new Parameter(700, true, four)))
                .isEqualTo("QUERY");
        assertThat(describe("SELECT $1::real FROM tenants WHERE id = $1", new Parameter(0, true, four)))
                .isEqualTo("QUERY");
        assertThat(describe("SELECT FROM tenants WHERE id = $2", new Parameter(0, true, four)))
                .isEqualTo("QUERY");
    }

    @Test
    void statementsOfOneFingerprintShareAnAnalysis() {
        Analysis first = router.analyze(Lexer.tokenize("SELECT * FROM orders WHERE tenant_id = 1"), SCOPE);
        assertThat(router.analyze(Lexer.tokenize("select * from ORDERS /**/ where tenant_id=77"), SCOPE))
                .isSameAs(first);
    }

    @Test
    void whatNamesNothingDistributedNeedsNoTree() {
        assertThat(HomeFilter.apply(Lexer.tokenize("SELECT c.relname FROM pg_class c, notes WHERE c.oid = $1"), SCOPE))
                .isPresent();
        assertThat(HomeFilter.apply(
                                Lexer.tokenize("INSERT INTO notes VALUES " + "(1, 2), ".repeat(1000) + "(3, 4)"), SCOPE)
                        .orElseThrow()
                        .kinds())
                .containsExactly(Effect.UNSHARDED, Effect.WRITES);
        assertThat(List.of(
                        "SELECT FROM big_orders",
                        "SELECT order_count()",
                        "SELECT now()",
                        "TABLE notes FOR SHARE",
                        "SELECT 1 INTO t"))
                .allMatch(sql -> HomeFilter.apply(Lexer.tokenize(sql), SCOPE).isEmpty());
    }

    @Test
    void aStatementTooDeepToParseGoesByItsNames() {
        String deep = "SELECT " + "(".repeat(50_000) + "now()" + ")".repeat(50_000);

        assertThat(describe(deep + " FROM notes")).isEqualTo("node1 [PINNED_TIME]");
        assertThat(describe(deep + " FROM orders WHERE tenant_id = 3")).isEqualTo("QUERY [PINNED_TIME]");
    }

    @Test
    void theSearchPathDecidesWhichTableIsMeant() {
        SqlText text = Lexer.tokenize("SELECT * FROM orders");
        assertThat(describe(text.text())).isEqualTo("QUERY");
        assertThat(describe(router.analyze(text, scope("pg_catalog", "scratch", "public"))
                        .route(text, List.of())))
                .isEqualTo("node1");
    }

    @Test
    void pinsTheTimeInTextAndDefaults() {
        assertThat(pinned("SELECT now(), pg_catalog.now(), localtime(2), 1 AS current_date"))
                .isEqualTo(
                        "SELECT pgbraid.now (), pgbraid.now (), CAST(pgbraid.\"localtime\"() AS pg_catalog.time (2 )) , 1 AS current_date");
        assertThat(pinned("INSERT INTO events VALUES ($1), ($2)"))
                .isEqualTo(
                        "INSERT INTO events (\"device\", \"at\") VALUES ($1 , pgbraid.now () ), ($2 , pgbraid.now () )");
        assertThat(pinned("UPDATE events SET at = DEFAULT")).isEqualTo("UPDATE events SET at = pgbraid.now ()");
        assertThat(router.withPinnedTime(Lexer.tokenize("INSERT INTO events VALUES ($1, $2)"), SCOPE))
                .isEmpty();
    }

    private String pinned(String sql) {
        return router.withPinnedTime(Lexer.tokenize(sql), SCOPE)
                .orElseThrow()
                .replaceAll(" +", " ")
                .strip();
    }
}
