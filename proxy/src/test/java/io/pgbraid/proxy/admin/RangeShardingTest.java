package io.pgbraid.proxy.admin;

import static io.pgbraid.proxy.schema.Twins.CLUSTER;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.schema.Twins;
import io.pgbraid.testing.Answers;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.OffsetDateTime;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

@Timeout(60)
class RangeShardingTest {
    @RegisterExtension
    private final Twins twins = new Twins();

    private void rangeTable() {
        twins.run(
                "CREATE TABLE t (k int UNIQUE, v int)",
                "INSERT INTO t SELECT nullif(n, 7), n FROM generate_series(-20, 420) n",
                "SELECT create_distributed_table('t', 'k', 'range', bounds => '{200, 100, 300, 400}')");
    }

    /** The nodes that lock the table for a statement. The home node also does so to describe it, so it is left out. */
    private String otherNodesUsed(String sql) {
        twins.run("BEGIN", sql);
        String locked = "SELECT count(*) FROM pg_locks WHERE relation = 't'::regclass AND pid IN"
                + " (SELECT pid FROM pg_stat_activity WHERE state = 'idle in transaction')";
        List<@Nullable String> locks = CLUSTER.valueOnEachNode(locked);
        twins.run("ROLLBACK");
        return IntStream.of(1, 2)
                .filter(node -> !"0".equals(locks.get(node)))
                .mapToObj(node -> "node" + (node + 1))
                .collect(Collectors.joining(" "));
    }

    @Test
    void asksOnlyTheNodesOfARange() {
        rangeTable();
        assertThat(CLUSTER.valueOnEachNode("SELECT count(*) FROM t")).containsExactly("220", "121", "100");
        Map.of(
                        "k BETWEEN 100 AND 199", "node2",
                        "k >= 100 AND k < 200", "node2",
                        "k >= 100 AND k < 200.4", "node2 node3",
                        "k >= 100 AND k <= 200", "node2 node3",
                        "200 > k", "node2",
                        "k BETWEEN 250 AND 350", "node3",
                        "k > 250 AND v > 0 AND k < 400", "node3",
                        "k NOT BETWEEN 100 AND 199", "node2 node3",
                        "k BETWEEN SYMMETRIC 250 AND 150", "node2 node3",
                        "k = 250", "node3")
                .forEach((condition, nodes) -> assertThat(
                                otherNodesUsed("SELECT count(*), sum(v) FROM t WHERE " + condition))
                        .as(condition)
                        .isEqualTo(nodes));
        assertThat(otherNodesUsed("DELETE FROM t WHERE k > 250 AND k < 350")).isEqualTo("node3");
    }

    @Test
    void answersRandomConditionsAsPostgresDoes() {
        rangeTable();
        twins.run(
                "CREATE TABLE u AS SELECT k, v FROM t WHERE v % 3 = 0",
                "SELECT create_distributed_table('u', 'k', colocate_with => 't')");
        Random random = new Random(11);
        Supplier<String> value = () -> 100 * random.nextInt(5)
                + List.of("", "", " - 1", ".4", ".6", "::bigint").get(random.nextInt(6));
        Supplier<String> test = () -> List.of("t.k", "u.k").get(random.nextInt(2))
                + List.of(" < ", " <= ", " > ", " >= ", " = ", " BETWEEN " + value.get() + " AND ")
                        .get(random.nextInt(6))
                + (random.nextInt(12) == 0 ? "NULL" : value.get());
        for (int round = 0; round < 60; round++) {
            String join = List.of("JOIN", "LEFT JOIN", "RIGHT JOIN").get(round % 3);
            twins.run("SELECT count(*), sum(t.v), sum(u.v) FROM t %s u ON t.k = u.k AND %s WHERE %s AND %s %s %s"
                    .formatted(
                            join, test.get(), test.get(), test.get(), random.nextBoolean() ? "AND" : "OR", test.get()));
        }
    }

    @Test
    void splitsARangeAndMovesItsHalf() {
        rangeTable();
        twins.proxy().run("SELECT pgbraid.split_shard('t', '150')");
        assertThat(CLUSTER.valueOnEachNode("SELECT count(*) FROM t")).containsExactly("220", "121", "100");
        twins.proxy().run("SELECT pgbraid.move_shard('t', pgbraid.shard_of('t', 150), 'node3')");
        assertThat(CLUSTER.valueOnEachNode("SELECT count(*) FROM t")).containsExactly("220", "71", "150");
        assertThat(twins.proxy().run("SHOW SHARDS").lines()).hasSize(6).contains("1|2|node3|public.t|150");
        twins.run(
                "SELECT * FROM t WHERE k BETWEEN 140 AND 160",
                "UPDATE t SET k = k + 1000 WHERE k < 120",
                "SELECT * FROM t WHERE k > 400");
        assertThat(twins.proxy().value("SELECT pgbraid.layout_statements()"))
                .contains("'range', bounds => '{100,150,200,300,400}'");
    }

    @Test
    void placesTimesHoweverTheyAreSpelled() throws SQLException {
        twins.run(
                "SET TimeZone = 'Asia/Tokyo'",
                "CREATE TABLE t (at timestamptz DEFAULT '2025-03-01', v int)",
                "SELECT create_distributed_table('t', 'at', 'range', bounds => '{2024-01-01, 2025-01-01}')",
                "INSERT INTO t VALUES ('2023-12-31 23:59:59.999999', 1), ('2024-01-01', 2), ('2023-12-31T15:00Z', 3), ('infinity', 4),"
                        + " ('0044-03-15 BC', 5), (NULL, 6), (date '2024-05-05', 7), (DEFAULT, 8), ('Jan 1 2025', 9)",
                "INSERT INTO t SELECT at + interval '1 year', v FROM t",
                "SELECT * FROM t WHERE at = '2024-01-01'",
                "SELECT * FROM t WHERE at >= date '2024-01-01' AND at < timestamp '2025-01-01'",
                "SELECT * FROM t a JOIN t b ON a.at = b.at + interval '1 year'",
                "SET DateStyle = 'SQL, DMY'");
        assertThat(otherNodesUsed("SELECT v FROM t WHERE at >= '2024-01-01 00:00+09' AND at < '2025-01-01 00:00+09'"))
                .isEqualTo("node2");
        byte[] data =
                "31/12/2024 23:59\t1\n01/02/2025\t2\n2023-12-31 16:00+00\t3\n2023-12-31 16:00\t4\n".getBytes(UTF_8);
        Answers.assertSame(
                "COPY",
                twins.plain().copy("COPY t FROM STDIN", data, 9),
                twins.proxy().copy("COPY t FROM STDIN", data, 9));
        twins.refuse("INSERT INTO t VALUES ('01/02/2025')", "settings");
        twins.run("TABLE t");
        assertThat(CLUSTER.valueOnEachNode("SELECT array_agg(DISTINCT pgbraid.shard_of('t', at)) FROM t"))
                .containsExactly("{0}", "{1}", "{2}");
        try (Connection jdbc = DriverManager.getConnection(CLUSTER.jdbcUrl() + "&prepareThreshold=-1");
                PreparedStatement select = jdbc.prepareStatement("SELECT count(*) FROM t WHERE at = ?")) {
            select.setObject(1, OffsetDateTime.parse("2023-12-31T15:00Z"));
            ResultSet rows = select.executeQuery();
            assertThat(rows.next() ? rows.getInt(1) : 0).isEqualTo(2);
        }
    }

    @Test
    void givesListedKeysShardsOfTheirOwn() {
        twins.run(
                "CREATE TABLE t (region char(4), v int)",
                "SELECT create_distributed_table('t', 'region', 'list', bounds => '{us, \"e''u \"}')",
                "INSERT INTO t VALUES ('us', 1), ('e''u', 2), ('asia', 3), (NULL, 4), ('us  ', 5)");
        assertThat(CLUSTER.valueOnEachNode("SELECT array_agg(v ORDER BY v) FROM t"))
                .containsExactly("{3,4}", "{2}", "{1,5}");
        twins.proxy().run("SELECT pgbraid.split_shard('t', 'asia')");
        twins.proxy().run("SELECT pgbraid.move_shard('t', pgbraid.shard_of('t', 'asia'), 'node2')");
        assertThat(CLUSTER.valueOnEachNode("SELECT array_agg(v ORDER BY v) FROM t"))
                .containsExactly("{4}", "{2,3}", "{1,5}");
        twins.run("SELECT v FROM t WHERE region = 'asia'", "SELECT v FROM t WHERE region > 'b'");
    }

    @Test
    void rejectsWhatItCannotSlice() {
        twins.run("CREATE TABLE t (k int, s text, day date, rounded timestamp(0))");
        twins.refuse("SELECT create_distributed_table('t', 's', 'range', bounds => '{m}')", "collation");
        twins.refuse("SELECT create_distributed_table('t', 'day')", "cannot be hashed");
        twins.refuse("SELECT create_distributed_table('t', 'rounded', 'range', bounds => '{2024-01-01}')", "rounds");
        Map.of(
                        "'range'",
                        "22023",
                        "bounds => '{1}'",
                        "22023",
                        "'range', bounds => '{x}'",
                        "22P02",
                        "'list', bounds => '{NULL}'",
                        "22023",
                        "'ring'",
                        "22023")
                .forEach((arguments, state) -> assertThat(twins.proxy()
                                .simple("SELECT create_distributed_table('t', 'k', " + arguments + ")")
                                .sqlState())
                        .as(arguments)
                        .isEqualTo(state));
    }
}
