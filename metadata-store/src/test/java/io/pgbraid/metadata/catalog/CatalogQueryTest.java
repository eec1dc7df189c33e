package io.pgbraid.metadata.catalog;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.Servers;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class CatalogQueryTest {
    private static final NodeUrl HOME = Servers.newDatabase();
    private static final MetadataStore STORE = MetadataStore.open(List.of(HOME));

    private final ControlConnection session = Servers.session(HOME);

    @BeforeEach
    void begin() {
        session.execute("BEGIN");
    }

    @AfterEach
    void rollBack() {
        session.close();
    }

    @AfterAll
    static void closeStore() {
        STORE.close();
    }

    private Catalog change(String sql) {
        session.execute("SELECT pgbraid.begin_change(); " + sql + "; SELECT pgbraid.end_change()");
        return STORE.catalogQuery().parse(session.query(CatalogQuery.SQL));
    }

    private Catalog shardedTable(String definition) {
        return change("CREATE TABLE t " + definition
                + "; SELECT pgbraid.add_shard_map(1, '{1,1}', true), pgbraid.place_table('t', 1, 'k')");
    }

    private static Relation table(Catalog catalog, String name) {
        return catalog.resolve(name, List.of("pg_catalog", "public")).orElseThrow();
    }

    @Test
    void describesColumnsWithQualifiedNames() {
        Catalog catalog = change("""
                CREATE DOMAIN code AS text DEFAULT 'x';
                CREATE TABLE t (gone int, a serial, b bigint GENERATED ALWAYS AS IDENTITY, "é ""c" varchar(5) COLLATE "C",
                    d code, e int GENERATED ALWAYS AS (a + 1) STORED);
                ALTER TABLE t DROP gone""");
        List<Column> columns = table(catalog, "t").columns();
        assertThat(columns).extracting(Column::name).containsExactly("a", "b", "é \"c", "d", "e");
        assertThat(columns)
                .extracting(Column::typeName)
                .containsExactly("integer", "bigint", "character varying(5)", "public.code", "integer");
        assertThat(columns)
                .extracting(column -> column.defaultExpression().orElse(""))
                .containsExactly("nextval('public.t_a_seq'::regclass)", "", "", "'x'::text", "(a + 1)");
        assertThat(columns.get(0).sequence()).hasValue(table(catalog, "t_a_seq").oid());
        assertThat(columns.get(1).sequence()).hasValue(table(catalog, "t_b_seq").oid());
        assertThat(columns.get(2).collation()).contains("pg_catalog.\"C\"");
        assertThat(columns.get(4).isComputed()).isTrue();
        assertThat(catalog.type(columns.get(3).type()).orElseThrow().kind()).isEqualTo(UserType.Kind.DOMAIN);
    }

    @Test
    void describesConstraintsAndTriggers() {
        Catalog catalog = change("""
                CREATE TABLE p (a int, b text, c int, PRIMARY KEY (b, a) INCLUDE (c));
                CREATE UNIQUE INDEX ON p (c, lower(b));
                CREATE TABLE c (x int, y text, FOREIGN KEY (y, x) REFERENCES p ON DELETE SET NULL (x) DEFERRABLE);
                CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
                CREATE TRIGGER g BEFORE INSERT OR DELETE ON c FOR EACH ROW EXECUTE FUNCTION f()""");
        Relation parent = table(catalog, "p");
        assertThat(parent.uniqueKeys()).containsExactly(List.of("b", "a"));
        assertThat(parent.indexes().get(1).equalColumns()).contains("c").doesNotContain("b");
        assertThat(catalog.foreignKeysTo(parent))
                .containsExactly(new ForeignKey(
                        "c_y_x_fkey",
                        table(catalog, "c").oid(),
                        List.of("y", "x"),
                        parent.oid(),
                        List.of("b", "a"),
                        ForeignKey.Action.NO_ACTION,
                        ForeignKey.Action.SET_NULL,
                        List.of("x")));
        assertThat(table(catalog, "c").triggers())
                .containsExactly(new Trigger(
                        "g",
                        catalog.routinesNamed("f").get(0).oid(),
                        Set.of(Trigger.Event.INSERT, Trigger.Event.DELETE),
                        true,
                        true));
        assertThat(catalog.hasDeferrableConstraints()).isTrue();
        assertThat(STORE.current().hasDeferrableConstraints()).isFalse();
    }

    @Test
    void describesViewsWithoutKeepingTheirTablesLocked() {
        session.execute("COMMIT; CREATE TABLE base (a int);"
                + " CREATE VIEW v WITH (security_invoker = on) AS SELECT 1 AS one FROM base");
        session.execute("BEGIN");
        View view = table(change("SELECT"), "v").view().orElseThrow();
        assertThat(view.definition()).isEqualToIgnoringWhitespace("SELECT 1 AS one FROM public.base");
        assertThat(view.securityInvoker()).isTrue();
        assertThat(session.query("SELECT FROM pg_locks WHERE relation = 'base'::regclass AND pid = pg_backend_pid()"))
                .isEmpty();
    }

    @Test
    void describesRoutines() {
        Catalog catalog = change("""
                CREATE FUNCTION f(a int, OUT b int, text) STABLE LANGUAGE sql SET search_path = "My, own", public
                    AS 'SELECT 1';
                SELECT pgbraid.add_shard_map(1, '{1}', true), pgbraid.place_routine('f(int, text)', 1, 1, 25, -1)""");
        Routine routine = catalog.routinesNamed("f").get(0);
        assertThat(routine.argumentNames()).containsExactly("a", "");
        assertThat(routine.argumentTypes()).containsExactly(23, 25);
        assertThat(routine.searchPath()).contains(List.of("My, own", "public"));
        assertThat(routine.volatility()).isEqualTo(Volatility.STABLE);
        Routine renamed =
                change("ALTER FUNCTION f RENAME TO g").routinesNamed("g").get(0);
        assertThat(renamed.distribution()
                        .flatMap(Routine.Distribution::key)
                        .orElseThrow()
                        .position())
                .isEqualTo(1);
        assertThat(catalog.builtInFunction("random").orElseThrow().volatility()).isEqualTo(Volatility.VOLATILE);
        assertThat(catalog.builtInFunction("rank").orElseThrow().kinds())
                .containsOnly(RoutineKind.AGGREGATE, RoutineKind.WINDOW);
    }

    @Test
    void letsSystemRelationsHideTheUsers() {
        Catalog catalog = change("CREATE TABLE public.pg_class (a int)");
        assertThat(catalog.resolve("pg_class", List.of("pg_catalog", "public"))).isEmpty();
        assertThat(catalog.resolve("pg_class", List.of("public", "pg_catalog"))).isPresent();
    }

    @Test
    void followsRenamesAndDrops() {
        shardedTable("(v int, k int)");
        Catalog renamed =
                change("ALTER TABLE t RENAME k TO key; ALTER TABLE t RENAME v TO k; ALTER TABLE t RENAME TO u");
        assertThat(table(renamed, "u").sharding().orElseThrow().key().name()).isEqualTo("key");
        assertThat(change("DROP TABLE u").shardMaps()).isEmpty();
    }

    @Test
    void findsTheKeyAfterARestoreHasRenumberedColumns() {
        shardedTable("(k int, v int)");
        session.execute("UPDATE pgbraid.placement SET key_number = 2");
        Catalog catalog = change("ALTER TABLE t RENAME k TO key");
        assertThat(table(catalog, "t").sharding().orElseThrow().key().name()).isEqualTo("key");
    }

    @Test
    void placesPartitionsLikeTheirParentEvenOnceDetached() {
        shardedTable("(k int, v int) PARTITION BY LIST (v)");
        change("CREATE TABLE t1 PARTITION OF t DEFAULT");
        assertThat(table(change("ALTER TABLE t DETACH PARTITION t1"), "t1").isSharded())
                .isTrue();
    }

    @Test
    void findsWhatAChangeDisplaces() {
        Catalog first = shardedTable("(v int, k int)");
        Catalog widened = change("ALTER TABLE t ADD w int DEFAULT 1; CREATE TABLE other ()");
        assertThat(widened.routesDifferentlyFrom(first)).isFalse();
        Catalog viewed = change("CREATE VIEW over_t AS SELECT k FROM t");
        assertThat(viewed.routesDifferentlyFrom(widened)).isTrue();
        assertThat(viewed.displacedSince(widened)).isEmpty();
        assertThat(change("ALTER TABLE t DROP v").displacedSince(viewed))
                .containsExactly(table(first, "t").oid());
    }
}
