package io.pgbraid.proxy.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Nodes with a streaming replica each, and nodes that are down. */
@Timeout(120)
@Tag("long")
class ReplicaTest {
    private static final String ON_REPLICAS = "SELECT count(*) FROM ledger WHERE pg_is_in_recovery()";

    private final List<EmbeddedNode> replicas = new ArrayList<>();
    private TestCluster cluster;
    private Ledger ledger;

    @BeforeEach
    void start() {
        cluster = TestCluster.builder(2).ownNodes().start();
        ledger = new Ledger(cluster);
    }

    @AfterEach
    void stop() {
        ledger.close();
        replicas.forEach(EmbeddedNode::close);
    }

    /** The URL lists the replica first. */
    private NodeUrl withReplica(int index) {
        EmbeddedNode primary = cluster.node(index);
        replicas.add(primary.startReplica());
        return NodeUrl.parse("postgresql://postgres@127.0.0.1:"
                + replicas.get(index).port() + ",127.0.0.1:" + primary.port() + "/" + cluster.database());
    }

    private ProxyServer startWithReplicas() {
        cluster.proxy().close();
        return cluster.startProxy(cluster.config()
                .nodes(List.of(withReplica(0), withReplica(1)))
                .set(ConfigKeys.MAX_REPLICA_LAG, Duration.ofSeconds(2)));
    }

    @Test
    void readsGoToReplicasOnlyWhenAskedAndWithinTheLagBound() {
        ProxyServer proxy = startWithReplicas();
        try (WireClient client = WireClient.connect(proxy.port(), cluster.database())) {
            assertThat(client.value(ON_REPLICAS)).isEqualTo("0");
            client.run("SET pgbraid.replica_reads = on");
            Eventually.eventually(() -> assertThat(client.value(ON_REPLICAS)).isEqualTo("40"));
            Eventually.eventually(() -> assertThat(client.value(ledger.sql(ON_REPLICAS + " AND id = @1")))
                    .isEqualTo("1"));
            Eventually.eventually(() -> assertThat(client.run("BEGIN READ ONLY; " + ON_REPLICAS + "; COMMIT")
                            .lines())
                    .containsExactly("40"));
            assertThat(client.run("BEGIN; " + ON_REPLICAS + "; COMMIT").lines()).containsExactly("0");
            assertThat(proxy.metrics()
                            .registry()
                            .getSampleValue(
                                    "pgbraid_replica_lag_seconds", new String[] {"node", "replica"}, new String[] {
                                        "node2", "127.0.0.1:" + replicas.get(1).port()
                                    }))
                    .isNotNegative();

            replicas.forEach(replica -> replica.execute("postgres", "SELECT pg_wal_replay_pause()"));
            client.run("UPDATE ledger SET balance = 7");
            client.run("SELECT pg_sleep(2)");
            assertThat(client.value(ON_REPLICAS)).isEqualTo("0");
            assertThat(client.value("SELECT sum(balance) FROM ledger")).isEqualTo("280");
        }
    }

    @Test
    void trafficFollowsAPromotionAndNeverReturnsToTheOldPrimary() {
        ProxyServer proxy = startWithReplicas();
        for (int node = 0; node < 2; node++) {
            cluster.node(node).execute("postgres", "ALTER SYSTEM SET synchronous_standby_names = '*'");
            cluster.node(node).execute("postgres", "SELECT pg_reload_conf()");
        }
        Eventually.eventually(
                () -> assertThat(cluster.valueOnEachNode("SELECT max(sync_state) FROM pg_stat_replication"))
                        .containsOnly("sync"));
        AtomicInteger acknowledged = new AtomicInteger();
        AtomicInteger unknown = new AtomicInteger();
        AtomicBoolean running = new AtomicBoolean(true);
        CompletableFuture<Void> load = CompletableFuture.runAsync(() -> {
            try (WireClient client = WireClient.connect(proxy.port(), cluster.database())) {
                while (running.get()) {
                    String sqlState = client.simple(
                                    ledger.sql("UPDATE ledger SET balance = balance + 1 WHERE id IN (@0, @1)"))
                            .sqlState();
                    (sqlState == null ? acknowledged : sqlState.equals("08007") ? unknown : new AtomicInteger())
                            .incrementAndGet();
                    LockSupport.parkNanos(5_000_000);
                }
            }
        });
        Runnable awaitProgress = () -> {
            int before = acknowledged.get();
            Eventually.within(
                    Duration.ofSeconds(40), () -> assertThat(acknowledged).hasValueGreaterThan(before + 10));
        };
        for (int node : List.of(1, 0)) {
            awaitProgress.run();
            cluster.node(node).crash();
            replicas.get(node).execute("postgres", "SELECT pg_promote()");
            awaitProgress.run();
        }
        cluster.node(1).restart();
        String balance = ledger.sql("SELECT balance FROM ledger WHERE id = @1");
        try (WireClient oldPrimary = cluster.connectToNode(1);
                WireClient client = WireClient.connect(proxy.port(), cluster.database())) {
            String abandoned = oldPrimary.value(balance);
            awaitProgress.run();
            running.set(false);
            load.join();
            assertThat(oldPrimary.value(balance)).isEqualTo(abandoned);
            List<String> balances = client.run(
                            ledger.sql("SELECT DISTINCT balance - 100 FROM ledger WHERE id IN (@0, @1)"))
                    .lines();
            assertThat(balances)
                    .singleElement()
                    .satisfies(added -> assertThat(Integer.parseInt(added))
                            .isBetween(acknowledged.get(), acknowledged.get() + unknown.get()));
            client.run("CREATE TABLE after_promotion (id int)");
        }
    }

    @Test
    void whileANodeIsDownOnlyStatementsThatNeedItFail() {
        cluster.run("CREATE TABLE units AS SELECT 'kg' AS name", "SELECT create_reference_table('units')");
        String touch = "UPDATE ledger SET balance = balance + 1 WHERE id = ";
        for (int down : List.of(1, 0)) {
            try (WireClient client = cluster.connect()) {
                client.run(touch + ledger.key(1));
                cluster.node(down).crash();
                Eventually.eventually(() -> assertThat(
                                client.simple(touch + ledger.key(down)).error().get('M'))
                        .contains("could not connect to node node" + (down + 1)));
                assertThat(client.simple("SELECT count(*) FROM ledger").error().get('M'))
                        .contains("node" + (down + 1));
                Eventually.eventually(
                        () -> assertThat(client.simple("TABLE units").lines()).containsExactly("kg"));
                int up = ledger.key(1 - down);
                assertThat(cluster.run("BEGIN", touch + up, "COMMIT").tags()).containsExactly("COMMIT");
                assertThat(client.parse("new" + down, touch + "$1")
                                .bind("", "new" + down, Integer.toString(up))
                                .execute("", 0)
                                .sync()
                                .reply()
                                .tags())
                        .containsExactly("UPDATE 1");
                cluster.node(down).restart();
                Eventually.eventually(() -> assertThat(
                                client.simple("SELECT count(*) FROM ledger").lines())
                        .containsExactly("40"));
            }
        }
    }
}
