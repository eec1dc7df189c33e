package io.pgbraid.proxy.console;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import org.junit.jupiter.api.Test;

/** The procedure that the operations guide gives for restarting a node. */
class NodeRestartTest {
    @Test
    void aPauseHidesARestartFromClients() {
        try (TestCluster cluster = TestCluster.builder(2).ownNodes().start();
                WireClient operator = cluster.connect();
                WireClient client = cluster.connect()) {
            client.run("CREATE TABLE items (id int); SELECT create_distributed_table('items', 'id')");
            client.run("SET work_mem = '9MB'");
            for (int node = 0; node < cluster.nodeCount(); node++) {
                operator.run("PAUSE");
                cluster.node(node).stop();
                client.query("INSERT INTO items SELECT generate_series(1, 10)").send();
                assertThat(up(cluster, node)).isZero();
                cluster.node(node).restart();
                assertThat(up(cluster, node)).isOne();
                operator.run("RESUME");
                assertThat(client.reply().tags()).containsExactly("INSERT 0 10");
            }
            assertThat(client.run("SELECT count(*), min(current_setting('work_mem')) FROM items")
                            .lines())
                    .containsExactly("20|9MB");
        }
    }

    private static double up(TestCluster cluster, int node) {
        return cluster.proxy()
                .metrics()
                .registry()
                .getSampleValue("pgbraid_node_up", new String[] {"node"}, new String[] {"node" + (node + 1)});
    }
}
