package io.pgbraid.proxy.execution;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ExecutionModeTest {
    private static final String JOIN = "SELECT count(*), sum(w) FROM sbtest1 s JOIN other o ON o.ref = s.k";

    private static TestCluster cluster;

    @BeforeAll
    static void createTables() {
        cluster = TestCluster.start(2);
        cluster.run(
                "CREATE TABLE sbtest1 (id serial PRIMARY KEY, k int NOT NULL, c char(120), pad char(60), flag int)",
                "CREATE INDEX ON sbtest1 (k)",
                "CREATE INDEX ON sbtest1 (flag)",
                "CREATE TABLE other (id int PRIMARY KEY, ref int, w int)",
                "SELECT create_distributed_table('sbtest1', 'id')",
                "SELECT create_distributed_table('other', 'id', colocate_with => 'none')",
                "INSERT INTO sbtest1 SELECT n, n % 9000, n, 'x', n % 2 FROM generate_series(1, 30000) n",
                "INSERT INTO other SELECT n, n * 7, n FROM generate_series(1, 500) n",
                "ANALYZE sbtest1, other");
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static String mode(String setting, String sql) {
        return cluster.run("SET query_mode = " + setting, "EXPLAIN PHYSICAL " + sql)
                .lines()
                .get(0)
                .replace("ExecutorMode: ", "");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT c FROM sbtest1 WHERE id=5",
                "SELECT c FROM sbtest1 WHERE id BETWEEN 5 AND 104",
                "SELECT SUM(k) FROM sbtest1 WHERE id BETWEEN 5 AND 104",
                "SELECT c FROM sbtest1 WHERE id BETWEEN 5 AND 104 ORDER BY c",
                "SELECT DISTINCT c FROM sbtest1 WHERE id BETWEEN 5 AND 104 ORDER BY c",
                "SELECT id, k, c, pad FROM sbtest1 WHERE k IN (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)",
                "SELECT count(k) FROM sbtest1 WHERE k BETWEEN 1 AND 6 OR k BETWEEN 20 AND 25 OR k BETWEEN 70 AND 75",
                "UPDATE sbtest1 SET k=k+1 WHERE id=5",
                "UPDATE sbtest1 SET c='x' WHERE id=5",
                "DELETE FROM sbtest1 WHERE id=5",
                "INSERT INTO sbtest1 (id, k, c, pad) VALUES (5, 1, 'c', 'pad')"
            })
    void everySysbenchStatementIsLocal(String sql) {
        assertThat(mode("auto", sql)).isEqualTo("TP_LOCAL");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
                    auto        | TP_LOCAL | SELECT 1
                    auto        | TP_LOCAL | SELECT k FROM sbtest1 WHERE k = 4
                    auto        | TP_LOCAL | SELECT * FROM sbtest1 ORDER BY id LIMIT 10
                    auto        | TP_LOCAL | SELECT c FROM other o JOIN sbtest1 s ON s.id = o.ref WHERE o.id = 3
                    auto        | AP_LOCAL | SELECT * FROM sbtest1 WHERE flag = 1
                    auto        | AP_LOCAL | SELECT * FROM sbtest1 WHERE id > 5
                    auto        | AP_LOCAL | SELECT count(*) FROM sbtest1
                    local       | TP_LOCAL | SELECT count(*) FROM sbtest1
                    distributed | AP_LOCAL | SELECT k FROM sbtest1 WHERE k = 4
                    distributed | AP_LOCAL | SELECT k FROM sbtest1 WHERE id = 4
            auto        | MPP      | /*+ EXECUTOR_MODE=MPP */ SELECT k FROM sbtest1 WHERE id = 4
            local       | AP_LOCAL | /*+ EXECUTOR_MODE=AP_LOCAL */ SELECT count(*) FROM sbtest1
                    distributed | TP_LOCAL | /*+TDDL: EXECUTOR_MODE=TP_LOCAL */ SELECT count(*) FROM sbtest1
                    """)
    void shapeSettingAndHintChoose(String setting, String expected, String sql) {
        assertThat(mode(setting, sql)).isEqualTo(expected);
    }

    @Test
    void physicalPlanShowsPartitionedFragments() {
        String sql =
                "/*+ EXECUTOR_MODE=AP_LOCAL MPP_PARALLELISM=4 */ SELECT s.id FROM sbtest1 s FULL JOIN other o ON ref = k";
        assertThat(String.join("\n", cluster.run("EXPLAIN PHYSICAL " + sql).lines()))
                .containsSubsequence(
                        "ExecutorMode: AP_LOCAL\nMax parallelism: 4\n",
                        "Fragment 0 in the proxy\n  Parallelism: 4\n  Depends on: 1, 2\n  Output: c0 integer\n",
                        "Hash Join: full",
                        "Rows of fragment 1",
                        "Fragment 1 on nodes\n  Parallelism: 2\n  Depends on: none\n",
                        "Partitioning: by hash of c",
                        ": SELECT ");
    }

    @Test
    void mppJoinsOnTheNodes() {
        String mpp = "/*+ EXECUTOR_MODE=MPP */ " + JOIN;
        assertThat(String.join("\n", cluster.run("EXPLAIN PHYSICAL " + mpp).lines()))
                .containsSubsequence("ExecutorMode: MPP", "Ship", "Partitioning: broadcast")
                .doesNotContain("Hash Join");
        assertThat(cluster.run(mpp).lines())
                .isEqualTo(cluster.run("SET query_mode = local", JOIN).lines());
    }

    @ParameterizedTest
    @ValueSource(strings = {"READ COMMITTED", "REPEATABLE READ"})
    void mppSeesTheTransactionsOwnWrites(String isolation) {
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN ISOLATION LEVEL " + isolation);
            client.run("DELETE FROM other WHERE id > 1");
            Response answer = client.run("/*+ EXECUTOR_MODE=MPP */ " + JOIN);
            assertThat(answer.rows()).containsExactly(List.of("4", "4"));
            assertThat(answer.notices()).isEmpty();
        }
    }

    @Test
    void aHintThatCannotBeFollowedWarns() {
        assertThat(cluster.run("/*+ EXECUTOR_MOOD=MPP */ " + JOIN).notices())
                .singleElement()
                .asString()
                .contains("unknown hint \"EXECUTOR_MOOD\"");
        assertThat(cluster.run("/*+ EXECUTOR_MODE=MPP */ SELECT w FROM other FOR SHARE")
                        .notices())
                .singleElement()
                .asString()
                .contains("runs as AP_LOCAL");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT k FROM sbtest1 WHERE id = 4",
                "EXPLAIN SELECT k FROM sbtest1 WHERE id = 4",
                "UPDATE other SET w = w WHERE id = 4",
                "UPDATE other SET w = w WHERE id < 9"
            })
    void aMistypedHintWarnsOnAnyRoute(String sql) {
        try (WireClient client = cluster.connect()) {
            String hinted = "/*+ EXECUTOR_MODE=FAST */ " + sql;
            assertThat(List.of(client.run(hinted), client.extended(hinted, false, List.of())))
                    .allSatisfy(reply -> assertThat(reply.notices())
                            .singleElement()
                            .asString()
                            .contains("\"FAST\""));
        }
    }

    @Test
    void analyzeReportsWhatHappened() {
        assertThat(String.join(
                        "\n",
                        cluster.run("EXPLAIN ANALYZE SELECT k, row_number() OVER (ORDER BY k) FROM sbtest1")
                                .lines()))
                .containsPattern("Window: .*actual rows=30000 time=[0-9.]+ ms memory=\\d+ kB")
                .containsPattern("actual rows=30000 time=[0-9.]+ ms received=\\d+ kB")
                .containsPattern("Through the proxy: \\d+ kB in, 0 B out");
    }

    @Test
    void aHugeRangeStillReturnsEachRowOnce() {
        String sql = "SELECT id FROM sbtest1 WHERE id BETWEEN 1 AND 30000 ORDER BY id";
        assertThat(mode("auto", sql)).isEqualTo("TP_LOCAL");
        assertThat(cluster.run(sql).lines())
                .isEqualTo(IntStream.rangeClosed(1, 30_000)
                        .mapToObj(String::valueOf)
                        .toList());
    }
}
