package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Tap;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Removing a node by force. */
@Timeout(120)
class DeadNodeTest {
    private static final String FORCE = "SELECT pgbraid.remove_node('node3', force => true)";
    private static final String LOSE = "SELECT pgbraid.remove_node('node3', force => true, lose_rows => true)";
    private static final String FENCE = "SELECT epoch FROM pgbraid.fence";

    private final ManagedCluster cluster = new ManagedCluster();

    @AfterEach
    void stop() {
        cluster.close();
    }

    @Test
    void givesUpItsRowsOnlyWhenToldAndFencesItWhenItReturns() {
        cluster.node(2).crash();
        try (WireClient admin = cluster.connect(cluster.startProxy());
                WireClient other = cluster.connect(cluster.startProxy())) {
            assertThat(other.value("SELECT count(*) FROM items WHERE id < 20")).isEqualTo("20");
            for (String change : List.of("CREATE TABLE more ()", "SELECT pgbraid.remove_node('node3')")) {
                Response refused = admin.simple(change);
                assertThat(refused.sqlState()).isEqualTo(SqlState.UNABLE_TO_CONNECT);
                assertThat(refused.error().get('M')).contains("node3");
                assertThat(refused.error().get('H')).contains("remove_node('node3', force => true)");
            }
            assertThat(admin.simple(FORCE).error().get('M')).contains("1 of the 3 shards of", "items");
            assertThat(admin.simple("BEGIN; " + LOSE).sqlState()).isEqualTo(SqlState.ACTIVE_SQL_TRANSACTION);
            admin.run("ROLLBACK");

            admin.run(LOSE);
            other.run("CREATE TABLE more (); INSERT INTO kinds VALUES (1); INSERT INTO items VALUES (25, 1)");
            cluster.node(2).restart();
            assertThat(other.run("SELECT id, n FROM items WHERE id >= 20").lines())
                    .containsExactly("25|1");
            assertThat(admin.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
            assertThat(admin.simple(addThird()).error().get('M')).contains("has rows in keeper.items");

            try (WireClient returned = cluster.servers.connectToNode(2)) {
                eventually(() -> assertThat(returned.value("SELECT heard_by FROM pgbraid.fence"))
                        .isEqualTo("{}"));
                long epoch = Long.parseLong(String.valueOf(returned.value(FENCE)));
                assertThat(returned.simple("SELECT pgbraid.register_backend('stale', " + (epoch - 1) + ", 3)")
                                .sqlState())
                        .isEqualTo(SqlState.CANNOT_CONNECT_NOW);
            }
        }
        try (WireClient restarted = cluster.connect(cluster.startProxy())) {
            assertThat(restarted.value("SELECT count(*) FROM items")).isEqualTo("21");
        }
    }

    private String addThird() {
        return "SELECT pgbraid.add_node('" + cluster.urls().get(2) + "')";
    }

    @Tag("long")
    @Test
    void readsAndDumpsWithoutADrainedNodeAndTakesItBackEmpty() {
        try (WireClient admin = cluster.connect(cluster.startProxy())) {
            admin.run("SELECT pgbraid.drain_node('node3')");
            admin.run("COMMENT ON TABLE items IS 'no proxy has used this schema yet'");
            cluster.node(2).freeze();
            eventually(() -> assertThat(admin.run("SHOW NODES").lines().get(2)).contains("down"));
            for (String level : List.of("READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE")) {
                admin.run("BEGIN ISOLATION LEVEL " + level + " READ ONLY");
                admin.run("SELECT 1; LOCK TABLE items, kinds IN ACCESS SHARE MODE");
                assertThat(admin.run("SELECT mood, count(*) FROM items GROUP BY 1")
                                .lines())
                        .containsExactly("fine|30");
                assertThat(admin.run("COPY items TO STDOUT").rows()).hasSize(30);
                admin.run("COMMIT");
            }
            admin.run(FORCE);
            admin.run("INSERT INTO kinds VALUES (1)");
            cluster.node(2).thaw();
            assertThat(admin.value(addThird())).isEqualTo("node4");
            admin.run("SELECT pgbraid.move_shard('items', 2, 'node4')");
            assertThat(admin.value("SELECT count(*) FROM items, kinds")).isEqualTo("30");
            assertThat(admin.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        }
    }

    @Tag("long")
    @Test
    void removesTwoDeadNodesInOneStatement() {
        try (WireClient admin = cluster.connect(cluster.startProxy())) {
            cluster.node(1).crash();
            cluster.node(2).crash();
            assertThat(admin.simple(LOSE).error().get('M')).contains("node2");
            admin.run("SELECT pgbraid.remove_node(name, true, true) FROM unnest('{node2,node3}'::text[]) name");
            admin.run("INSERT INTO kinds VALUES (1); INSERT INTO items VALUES (15, 1), (25, 1)");
            assertThat(admin.value("SELECT count(*) FROM items, kinds")).isEqualTo("12");
        }
    }

    @Tag("long")
    @Test
    void commitsWhatOneRemainingNodeHasCommitted() {
        Supplier<Trap> second = () -> cluster.servers.tap(1).holdRequest("COMMIT PREPARED");
        Response removal = removeDuring(
                "UPDATE items SET n = 1",
                second,
                () -> {
                    try (WireClient home = cluster.servers.connectToNode(0)) {
                        eventually(() -> assertThat(home.value("SELECT sum(n) FROM keeper.items"))
                                .isEqualTo("10"));
                    }
                },
                "SELECT sum(n) FROM items",
                "20");
        assertThat(removal.notices()).anyMatch(notice -> notice.contains("is committed"));
    }

    @Tag("long")
    @Test
    void rollsBackWhatOnlyTheDeadNodeHasCommitted() {
        Supplier<Trap> decision = () -> cluster.servers
                .tap(2)
                .hold(passage -> !passage.toNode()
                        && !passage.isControl()
                        && passage.message().contains("COMMIT"));
        Response removal =
                removeDuring("INSERT INTO kinds VALUES (1)", decision, () -> {}, "SELECT count(*) FROM kinds", "0");
        assertThat(removal.notices()).anyMatch(notice -> notice.contains("is rolled back"));
    }

    @Tag("long")
    @Test
    void isNeverLeftToDecideASchemaChange() {
        try (WireClient admin = cluster.connect(cluster.startProxy())) {
            admin.run("BEGIN; SELECT undistribute_table('kinds')");
            Trap last = cluster.servers.tap(2).holdRequest("COMMIT PREPARED");
            CompletableFuture<Response> commit = CompletableFuture.supplyAsync(() -> admin.simple("COMMIT"));
            last.awaitHit();
            cluster.node(2).crash();
            last.cut();
            assertThat(commit.join().tags()).containsExactly("COMMIT");
            admin.run(LOSE);
            assertThat(admin.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
            cluster.node(2).restart();
            assertThat(admin.simple(addThird()).error().get('M')).contains("has prepared transactions");
        }
    }

    @Tag("long")
    @Test
    void turnsAwayAProxyThatReachesNoOtherNode() {
        String read = "SELECT n FROM items WHERE id = 25";
        List<Tap> links =
                List.of(new Tap(cluster.node(0).port()), new Tap(cluster.node(1).port()));
        List<NodeUrl> urls = new ArrayList<>(cluster.urls());
        for (int index = 0; index < links.size(); index++) {
            urls.set(
                    index,
                    NodeUrl.parse("postgresql://control@127.0.0.1:%d/%s"
                            .formatted(links.get(index).port(), cluster.servers.database())));
        }
        try (WireClient stale = cluster.connect(
                        cluster.servers.startProxy(cluster.config().nodes(urls)));
                WireClient admin = cluster.connect(cluster.startProxy())) {
            links.forEach(Tap::close);
            eventually(() -> assertThat(stale.simple(read).lines()).containsExactly("0"));
            admin.run(LOSE);
            eventually(() -> assertThat(stale.simple(read).error().get('M')).contains("layout has changed"));
            assertThat(stale.simple("UPDATE items SET n = 1 WHERE id = 25").sqlState())
                    .isNotNull();
            assertThat(cluster.servers.valueOnEachNode("SELECT sum(n) FROM keeper.items"))
                    .containsOnly("0");
        }
    }

    @Tag("long")
    @Test
    void endsAMoveWhoseSourceDiedBeforeItDeletedTheOldRows() {
        for (int index = 0; index < cluster.servers.nodeCount(); index++) {
            cluster.node(index)
                    .execute(
                            "postgres",
                            "ALTER ROLE control REPLICATION; GRANT SET ON PARAMETER session_replication_role TO control");
        }
        try (WireClient admin = cluster.connect(cluster.startProxy())) {
            Trap deletion = cluster.servers.tap(2).holdRequest("DELETE FROM ONLY");
            CompletableFuture<Response> drain =
                    CompletableFuture.supplyAsync(() -> admin.simple("SELECT pgbraid.drain_node('node3')"));
            deletion.awaitHit();
            cluster.node(2).crash();
            deletion.cut();
            drain.join();
            assertThat(admin.value("SELECT count(*) FROM items")).isEqualTo("30");
            admin.run(FORCE);
            admin.run("CREATE TABLE more ()");
            assertThat(admin.value("SELECT count(*) FROM items")).isEqualTo("30");
            assertThat(admin.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        }
    }

    /** At the trap, the committing proxy and node 3, which decides, die together. Node 2 restarts. */
    private Response removeDuring(
            String write, Supplier<Trap> setTrap, Runnable beforeDeath, String query, String expected) {
        ProxyServer victim = cluster.startProxy();
        WireClient writer = cluster.connect(victim);
        writer.run("BEGIN; " + write);
        Trap trap = setTrap.get();
        CompletableFuture<?> commit = CompletableFuture.runAsync(() -> writer.simple("COMMIT"));
        trap.awaitHit();
        beforeDeath.run();
        cluster.node(2).crash();
        cluster.node(1).crash();
        trap.cut();
        victim.close();
        commit.handle((ignored, failure) -> true).join();
        writer.close();
        cluster.node(1).restart();
        try (WireClient admin = cluster.connect(cluster.startProxy())) {
            Response removal = admin.run(LOSE);
            cluster.node(2).restart();
            assertThat(admin.value(query)).isEqualTo(expected);
            assertThat(admin.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
            assertThat(cluster.servers.valueOnEachNode("SELECT count(*) FROM pg_prepared_xacts"))
                    .containsOnly("0");
            admin.run("CREATE TABLE more ()");
            return removal;
        }
    }
}
