package io.pgbraid.proxy.route;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogBuilder;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.proxy.testing.Shop;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Random;
import java.util.Set;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;

/** Whenever the router computes a key, a real server computes the same value without an error. */
class ConstantKeyPropertyTest {
    private static final int EXPRESSIONS = 3000;
    private static final Catalog CATALOG = new CatalogBuilder(2)
            .sharded("numbers", "k", 1, "k bigint")
            .sharded("words", "k", 2, "k text")
            .sharded("ids", "k", 3, "k uuid")
            .build();
    private static final Scope SCOPE =
            new Scope(CATALOG, "postgres", List.of("pg_catalog", "public"), Set.of(), UTF_8, true);
    private static final Map<String, String> SETTINGS = Map.of("app.number", " 12", "app.empty", "");

    private final Random random = new Random(Long.getLong("seed", 1));
    private final List<Parameter> parameters = new ArrayList<>();

    @Test
    void computedKeysAreTheServersValues() {
        int computed = 0;
        try (WireClient server = Shop.shared().cluster().connectToPlain()) {
            SETTINGS.forEach((name, value) -> server.run("SET " + name + " = '" + value + "'"));
            for (int i = 0; i < EXPRESSIONS; i++) {
                parameters.clear();
                String table = pick("numbers", "numbers", "numbers", "words", "words", "ids");
                // A lone literal or parameter is read by other rules, which leave its range to the node.
                String sql = "COALESCE("
                        + switch (table) {
                            case "numbers" -> number(3);
                            case "words" -> word(3);
                            default -> "(" + word(1) + ")::uuid";
                        }
                        + ")";
                Optional<ShardKey> key = compute(sql, table);
                if (key.isPresent()) {
                    computed++;
                    Response answer = ask(server, sql);
                    assertThat(answer.error()).as(sql).isEmpty();
                    assertThat(answer.rows().get(0).get(0)).as(sql).isEqualTo(printed(key.get()));
                }
            }
        }
        assertThat(computed).isGreaterThan(EXPRESSIONS / 3);
    }

    private Optional<ShardKey> compute(String sql, String table) {
        SqlText text = Lexer.tokenize(sql);
        Bindings bindings = new Bindings(text, parameters, UTF_8, name -> Optional.ofNullable(SETTINGS.get(name)));
        return KeyValue.of(Parser.parseExpression(text), SCOPE)
                .flatMap(value -> value.keys(
                        CATALOG.relation("public", table)
                                .orElseThrow()
                                .sharding()
                                .orElseThrow(),
                        bindings))
                .map(keys -> keys.get(0));
    }

    private Response ask(WireClient server, String sql) {
        return server.parse(
                        "",
                        "SELECT " + sql,
                        parameters.stream().mapToInt(Parameter::type).toArray())
                .bind(
                        "",
                        "",
                        false,
                        parameters.stream()
                                .map(given -> given.value() == null ? null : new String(given.value(), UTF_8))
                                .toList())
                .execute("", 0)
                .sync()
                .reply();
    }

    private static @Nullable String printed(ShardKey key) {
        if (key instanceof ShardKey.Whole whole) {
            return Long.toString(whole.value());
        }
        return key instanceof ShardKey.Text text
                ? text.value()
                : key instanceof ShardKey.Uuid uuid ? uuid.value().toString() : null;
    }

    private String number(int depth) {
        return switch (random.nextInt(depth == 0 ? 3 : 11)) {
            case 0, 1 -> integer();
            case 2 ->
                random.nextBoolean()
                        ? parameter(integer(), pick(0, 20, 21, 23, 1700))
                        : pick("NULL", "'7'", "' 8 '", "2.5", "current_setting('app.number')::int");
            case 3, 4, 5 ->
                "(" + number(depth - 1) + " " + pick("+", "-", "*", "/", "%") + " " + number(depth - 1) + ")";
            case 6 -> number(depth - 1) + " " + pick("+", "-", "*", "/", "%") + " " + number(depth - 1);
            case 7 -> pick("-", "+") + "(" + number(depth - 1) + ")";
            case 8 ->
                "(" + (random.nextInt(3) == 0 ? word(depth - 1) : number(depth - 1)) + ")::"
                        + pick("int2", "int", "bigint");
            case 9 ->
                pick("COALESCE", "NULLIF", "GREATEST", "LEAST") + "(" + number(depth - 1) + ", " + number(depth - 1)
                        + ")";
            default -> "(SELECT " + number(depth - 1) + ")";
        };
    }

    private String word(int depth) {
        return switch (random.nextInt(depth == 0 ? 2 : 7)) {
            case 0 ->
                pick(
                        "'a'",
                        "'a '",
                        "''",
                        "'12'",
                        "E'\\\\n'",
                        "'é'",
                        "N'a '",
                        "NULL",
                        "'{A0EEBC999C0B4EF8BB6D6BB9BD380A11}'");
            case 1 ->
                random.nextBoolean()
                        ? parameter(
                                pick("a", "a ", "3", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"),
                                pick(0, 25, 1042, 1043, 2950))
                        : "current_setting('" + pick("app.number", "app.empty") + "', true)";
            case 2, 3 ->
                "(" + word(depth - 1) + " || " + (random.nextBoolean() ? word(depth - 1) : number(depth - 1)) + ")";
            case 4 ->
                "(" + (random.nextBoolean() ? word(depth - 1) : number(depth - 1)) + ")::"
                        + pick("text", "varchar", "bpchar", "varchar(1)", "uuid::text");
            case 5 -> pick("COALESCE", "NULLIF", "GREATEST") + "(" + word(depth - 1) + ", " + word(depth - 1) + ")";
            default -> "(SELECT " + word(depth - 1) + ")";
        };
    }

    private String integer() {
        return random.nextInt(3) > 0
                ? Integer.toString(random.nextInt(21) - 10)
                : pick(
                        "32767",
                        "-32768",
                        "2147483647",
                        "-2147483648",
                        "2147483648",
                        "9223372036854775807",
                        "-9223372036854775808",
                        "-1",
                        "007");
    }

    private String parameter(String value, int type) {
        parameters.add(new Parameter(type, false, random.nextInt(10) == 0 ? null : value.getBytes(UTF_8)));
        return "$" + parameters.size();
    }

    @SafeVarargs
    private <T> T pick(T... choices) {
        return choices[random.nextInt(choices.length)];
    }
}
