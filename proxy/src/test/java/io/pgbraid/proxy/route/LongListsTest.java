package io.pgbraid.proxy.route;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.WireClient;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.function.IntFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Lists that are long enough to be bound as arrays, and to be divided among nodes. */
@Timeout(60)
class LongListsTest {
    private static final int VALUES = 1100;
    private static final String SCHEMA = """
            CREATE TABLE numbers (k int, small int2, real float4); CREATE TABLE words (k varchar(9), padded char(9), id uuid)
            SELECT create_distributed_table('numbers', 'k'), create_distributed_table('words', 'k')
            INSERT INTO numbers SELECT k, k, 16777216 FROM generate_series(-40, 40) k UNION ALL VALUES (NULL::int, 1, 1)
            INSERT INTO words SELECT w, w, ('00000000-0000-0000-0000-' || lpad(k::text, 12, '0'))::uuid \
            FROM generate_series(1, 30) k, unnest(ARRAY[k::text, k || ' "\\,}', k || ' ', 'NULL']) w
            """;
    private static final String NUMBERS = list(value -> Integer.toString(3 * value - 30));
    private static final String WORDS =
            list(value -> "'" + (value == 7 ? "NULL" : value + (value % 2 == 0 ? "" : " \"\\,}")) + "'");

    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).tapped().start();
        try (WireClient proxy = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            SCHEMA.lines().forEach(proxy::run);
            SCHEMA.lines().filter(sql -> !sql.contains("create_distributed")).forEach(plain::run);
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static String list(IntFunction<String> value) {
        return IntStream.range(0, VALUES).mapToObj(value).collect(Collectors.joining(", "));
    }

    @Test
    void theyAnswerAsOnOneServer() {
        String statements = """
                SELECT * FROM numbers WHERE k IN (:numbers)
                SELECT * FROM numbers WHERE k NOT IN (:numbers)
                SELECT * FROM numbers WHERE k IN (:numbers, 3000000000, -2147483648)
                SELECT * FROM numbers WHERE k IN (:numbers, 99999999999999999999, '1')
                SELECT * FROM numbers WHERE k NOT IN (:numbers, NULL)
                SELECT * FROM numbers WHERE k IN (:numbers, 'x')
                SELECT k, k IN (:numbers), small NOT IN (:numbers, 70000) FROM numbers
                SELECT k IN (:numbers), count(*) FROM numbers GROUP BY k IN (:numbers)
                SELECT * FROM numbers WHERE real IN (:numbers, 16777217)
                SELECT a.k, b.k FROM numbers a FULL JOIN numbers b ON a.k = b.small + 1 WHERE a.k IN (:numbers) OR b.k = 1
                SELECT * FROM numbers WHERE k = ANY (ARRAY[:numbers])
                SELECT * FROM numbers WHERE k = ANY (ARRAY[:numbers]::bigint[])
                SELECT * FROM numbers WHERE k = ANY ('{:numbers, NULL, "1" }')
                SELECT * FROM numbers WHERE k = ANY ('{{:numbers}}'::int8[])
                SELECT * FROM numbers WHERE k = ANY ('{:numbers,}')
                SELECT * FROM words WHERE k IN (:words)
                SELECT * FROM words WHERE padded IN (:words)
                SELECT * FROM words WHERE k = ANY (ARRAY[:words])
                SELECT * FROM words WHERE id IN (:ids)
                UPDATE numbers SET small = small WHERE k IN (:numbers) RETURNING k
                UPDATE numbers SET small = small WHERE k IN (:shifted) RETURNING k
                """;
        try (WireClient proxy = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            statements.lines().forEach(line -> {
                String sql = line.replace(":numbers", NUMBERS)
                        .replace(":words", WORDS)
                        .replace(":shifted", list(value -> Integer.toString(3 * value - 29)))
                        .replace(":ids", list(value -> "'00000000-0000-0000-0000-%012d'".formatted(2 * value)));
                Answers.assertSame(line, plain.simple(sql), proxy.simple(sql));
            });
        }
    }

    @Test
    void eachNodeGetsItsOwnKeys() {
        String away;
        try (WireClient node = cluster.connectToNode(1)) {
            away = node.run("SELECT min(k) FROM numbers WHERE k > 0 AND k % 3 = 0")
                    .lines()
                    .get(0);
        }
        try (WireClient client = cluster.connect()) {
            for (String condition : List.of("IN (%s)", "= ANY ('{%s}')", "= ANY (ARRAY[%s])")) {
                String sql = "SELECT k FROM numbers WHERE k " + condition.formatted(NUMBERS);
                assertThat(cluster.tap(0).receivedDuring(() -> client.run(sql)))
                        .filteredOn(message -> message.contains("public.numbers"))
                        .isNotEmpty()
                        .noneMatch(scan -> scan.contains("," + away + ","));
            }
            assertThat(client.run("EXPLAIN SELECT k FROM numbers WHERE k IN (" + list(value -> away) + ")")
                            .lines())
                    .contains("Route: one node");
        }
    }

    @Test
    void anArrayParameterIsDividedUnlessItHasAnotherUse() throws SQLException {
        try (WireClient proxy = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            for (String sql : List.of(
                    "SELECT k FROM numbers WHERE k = ANY ($1)",
                    "SELECT k FROM numbers WHERE k = ANY ($1::int8[])",
                    "SELECT k, array_position($1::int[], k) FROM numbers WHERE k = ANY ($1)")) {
                List<String> array = List.of("{" + NUMBERS + "}");
                Answers.assertSame(sql, plain.extended(sql, false, array), proxy.extended(sql, false, array));
            }
        }
        try (Connection client = cluster.jdbc();
                PreparedStatement binary = client.prepareStatement("SELECT count(*) FROM numbers WHERE k = ANY (?)")) {
            binary.setObject(
                    1, IntStream.range(0, VALUES).map(value -> 2 * value).toArray());
            try (ResultSet count = binary.executeQuery()) {
                assertThat(count.next()).isTrue();
                assertThat(count.getInt(1)).isEqualTo(21);
            }
        }
    }
}
