package io.pgbraid.proxy.faults;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Goes from two nodes to three and back under the transfer workload, and kills a proxy or a node at each step of a move. */
@Tag("long")
@Timeout(400)
class MoveFaultsTest {
    private static final int HOME = 0;
    private static final int SOURCE = 1;
    private static final int TARGET = 2;
    private static final int NO_NODE = -1;

    /** Requests of a move to a node, the node that is crashed there in place of the proxy, and the outcome. */
    private record Fault(int node, String request, int crashed, String outcome) {}

    private static final List<Fault> FAULTS = List.of(
            new Fault(TARGET, "FROM STDIN", NO_NODE, "rolled back"),
            new Fault(SOURCE, "shut_out_others", NO_NODE, "rolled back"),
            new Fault(TARGET, "decide_commit", NO_NODE, "rolled back"),
            new Fault(HOME, "COMMIT PREPARED", NO_NODE, "done"),
            new Fault(SOURCE, "DELETE FROM ONLY", NO_NODE, "done"),
            new Fault(SOURCE, "START_REPLICATION", SOURCE, "rolled back"),
            new Fault(TARGET, "COMMIT PREPARED", TARGET, "done"),
            new Fault(HOME, "DELETE FROM pgbraid.leftover", HOME, "done"));

    private final TestCluster cluster =
            TestCluster.builder(3).ownNodes().tapped().start();

    @AfterEach
    void stop() {
        cluster.close();
    }

    @Test
    void losesAndDoublesNothing() {
        List<String> firstTwo = cluster.nodeUrls().subList(0, 2);
        Bank bank;
        try (ProxyProcess first = cluster.startProxyProcessOn(firstTwo);
                WireClient client = WireClient.connect(first.port(), cluster.database())) {
            bank = new Bank(cluster, client::run);
            client.run("SELECT pgbraid.add_node('" + cluster.nodeUrls().get(2) + "')");
        }
        try (BankClients clients = new BankClients(cluster, bank, () -> cluster.startProxyProcessOn(firstTwo))) {
            clients.awaitProgress();
            run(clients, "SELECT pgbraid.rebalance()");
            run(clients, "SELECT pgbraid.drain_node('node3')");
            clients.awaitProgress();
            assertThat(clients.failures()).as("errors without a fault").isEmpty();

            for (Fault fault : FAULTS) {
                inject(clients, fault, bank.accountOn(SOURCE));
                clients.awaitProgress();
            }
            run(clients, "SELECT pgbraid.rebalance()");
            clients.awaitProgress();
            run(clients, "SELECT pgbraid.drain_node('node3'), pgbraid.remove_node('node3')");
            clients.awaitProgress();
            clients.audit();
            assertThat(run(clients, "SELECT * FROM pgbraid.verify()")).isEmpty();
            assertThat(cluster.valueOnEachNode("SELECT count(*) FROM accounts")).endsWith("0");
        }
    }

    private static List<String> run(BankClients clients, String sql) {
        try (WireClient client = clients.connect(1)) {
            return client.run(sql).lines();
        }
    }

    private void inject(BankClients clients, Fault fault, int account) {
        Trap trap = cluster.tap(fault.node())
                .hold(passage -> passage.isControl()
                        && passage.toNode()
                        && new String(passage.message().body(), UTF_8).contains(fault.request()));
        try (WireClient admin = clients.connect(0)) {
            admin.query("SELECT pgbraid.move_shard('accounts', pgbraid.shard_of('accounts', " + account + "), 'node3')")
                    .send();
            trap.awaitHit();
            if (fault.crashed() == NO_NODE) {
                clients.kill(0);
                trap.cut();
                clients.replace(0);
            } else {
                cluster.node(fault.crashed()).crash();
                trap.cut();
                cluster.node(fault.crashed()).restart();
            }
            Eventually.eventually(() -> {
                assertThat(run(clients, "SHOW MOVES").get(0)).as("%s", fault).contains("|" + fault.outcome() + "|");
                assertThat(cluster.valueOnEachNode("""
                        SELECT (SELECT count(*) FROM pg_replication_slots) + (SELECT count(*) FROM pg_publication)
                             + (SELECT count(*) FROM pgbraid.move WHERE ended_at IS NULL)"""))
                        .as("slots, publications and open moves after %s", fault)
                        .containsOnly("0");
            });
        }
    }
}
