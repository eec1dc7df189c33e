package io.pgbraid.proxy.metrics;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(60)
class MoveAndPlanMetricsTest {
    private static @Nullable Double sample(TestCluster cluster, String name, String label, String value) {
        return cluster.proxy().metrics().registry().getSampleValue(name, new String[] {label}, new String[] {value});
    }

    @Test
    void countsMovesButNotDryRunsAndPlansThatAreReused() {
        try (Ledger ledger = new Ledger(TestCluster.start(2));
                WireClient client = ledger.cluster().connect()) {
            TestCluster cluster = ledger.cluster();
            client.run("SELECT pgbraid.move_shard('ledger', 0, 'node2')");
            client.run("SELECT * FROM pgbraid.rebalance(dry_run => true)");
            assertThat(client.simple("SELECT pgbraid.move_shard('ledger', 0, 'nowhere')")
                            .sqlState())
                    .isEqualTo("42704");
            assertThat(sample(cluster, "pgbraid_move_duration_seconds_count", "outcome", "done"))
                    .isEqualTo(1);
            assertThat(sample(cluster, "pgbraid_move_duration_seconds_count", "outcome", "failed"))
                    .isEqualTo(1);
            assertThat(cluster.proxy().metrics().registry().getSampleValue("pgbraid_moves_running"))
                    .isZero();

            IntStream.range(0, 3).forEach(bound -> client.run("SELECT count(*) FROM ledger WHERE balance > " + bound));
            assertThat(sample(cluster, "pgbraid_plan_cache_lookups_total", "result", "hit"))
                    .isEqualTo(2);
        }
    }
}
