package io.pgbraid.proxy.tpch;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

@Tag("long")
class TpchTest {
    private static TestCluster cluster;

    @BeforeAll
    static void load(@TempDir Path scratch) throws IOException, SQLException {
        cluster = TestCluster.start(2);
        TpchLoader.load(cluster, cluster.port(), scratch, 0.01);
        cluster.run("CREATE EXTENSION dblink");
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    static IntStream queries() {
        return IntStream.rangeClosed(1, TpchData.QUERIES);
    }

    @ParameterizedTest
    @MethodSource("queries")
    void matchesPlainPostgresInEveryMode(int number) {
        String query = TpchData.query(number);
        try (WireClient plain = cluster.connectToPlain();
                WireClient proxy = cluster.connect()) {
            Response expected = plain.run(query);
            for (String hint : List.of("", "TP_LOCAL", "AP_LOCAL MPP_PARALLELISM=3", "MPP")) {
                String sql = hint.isEmpty() ? query : "/*+ EXECUTOR_MODE=" + hint + " */ " + query;
                Answers.assertSame(sql, expected, proxy.simple(sql));
            }
            proxy.run("SET pgbraid.node_links = off");
            Answers.assertSame(query, expected, proxy.simple("/*+ EXECUTOR_MODE=MPP */ " + query));
        }
    }

    @Test
    void query3JoinsOrdersOnTheNodesAndCustomersInTheExecutor() {
        String plan =
                String.join("\n", cluster.run("EXPLAIN " + TpchData.query(3)).lines());
        assertThat(plan).containsSubsequence("Route: executor", "Aggregate", " Join: inner");
        assertThat(plan.lines())
                .anyMatch(line -> line.contains("orders") && line.contains("lineitem") && !line.contains("customer"))
                .anyMatch(line -> line.contains("customer") && !line.contains("orders"));
    }

    @ParameterizedTest
    @MethodSource("queries")
    void runsDistributedAndIsNotHandedToANode(int number) {
        String query = TpchData.query(number);
        assertThat(cluster.run("EXPLAIN PHYSICAL " + query).lines().get(0))
                .isIn("ExecutorMode: AP_LOCAL", "ExecutorMode: MPP");
        assertThat(cluster.run("EXPLAIN " + query).lines())
                .containsAnyOf("Route: executor", "Route: push down and merge");
    }
}
