package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What one node has acted on survives the crash or the promotion of another. */
@Tag("long")
@Timeout(120)
class DurabilityTest {
    private static final String TRANSFER =
            "BEGIN; UPDATE ledger SET balance = balance - 10 WHERE id = @0; UPDATE ledger SET balance = balance + 10 WHERE id = @1";
    private static final String INSERT = "INSERT INTO orders (tenant) VALUES (@1) RETURNING id";

    private TestCluster cluster;
    private Ledger ledger;
    private EmbeddedNode standby;
    private int guarded;
    private ProxyServer proxy;

    @BeforeEach
    void start() {
        cluster = TestCluster.builder(2).ownNodes().tapped().start();
        ledger = new Ledger(cluster);
        cluster.run(
                "CREATE TABLE orders (tenant int, id bigserial)",
                "SELECT create_distributed_table('orders', 'tenant', colocate_with => 'ledger')");
        proxy = cluster.proxy();
    }

    @AfterEach
    void stop() {
        ledger.close();
        if (standby != null) {
            standby.close();
        }
    }

    private WireClient connect() {
        return WireClient.connect(proxy.port(), cluster.database());
    }

    private void addSynchronousStandby(int node) {
        guarded = node;
        standby = cluster.node(node).startReplica();
        cluster.node(node).execute("postgres", "ALTER SYSTEM SET synchronous_standby_names = '*'");
        cluster.node(node).execute("postgres", "SELECT pg_reload_conf()");
        eventually(() -> assertThat(cluster.valueOnEachNode("SELECT max(sync_state) FROM pg_stat_replication"))
                .contains("sync"));
        List<String> urls = new ArrayList<>(cluster.nodeUrls());
        urls.set(node, urls.get(node).replace("@", "@127.0.0.1:" + standby.port() + ","));
        proxy.close();
        proxy = cluster.startProxy(
                cluster.config().nodes(urls.stream().map(NodeUrl::parse).toList()));
    }

    private void promote() {
        cluster.node(guarded).crash();
        standby.restart();
        standby.execute("postgres", "SELECT pg_promote()");
    }

    /** Sends a request, and returns once it is answered or waits for the standby. */
    private CompletableFuture<Response> sendUntilStuck(WireClient client, String sql) {
        client.query(ledger.sql(sql)).send();
        CompletableFuture<Response> answer = CompletableFuture.supplyAsync(client::reply);
        try (WireClient primary = cluster.connectToNode(guarded)) {
            eventually(() -> assertThat(answer.isDone()
                            || !primary.value("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep'")
                                    .equals("0"))
                    .isTrue());
        }
        return answer;
    }

    private void assertBalances(String... expected) {
        eventually(() -> {
            try (WireClient client = connect()) {
                assertThat(Stream.of("@0", "@1")
                                .map(key -> client.value(ledger.sql("SELECT balance FROM ledger WHERE id = " + key))))
                        .containsExactly(expected);
            }
        });
    }

    /** Node 0 prepares, and node 1 decides. */
    @ParameterizedTest
    @CsvSource({
        "0, synchronous_commit = on, true",
        "1, synchronous_commit = on, true",
        "1, synchronous_commit = on, false",
        "0, synchronous_commit = off, false",
        "1, synchronous_commit = local, true",
        "1, client_min_messages = error, true"
    })
    void aCommitThatTheStandbyMissedIsLostWhole(int node, String setting, boolean cancels) {
        addSynchronousStandby(node);
        try (WireClient client = connect()) {
            client.run("SET " + setting);
            client.run(ledger.sql(TRANSFER));
            standby.stop();
            CompletableFuture<Response> answer = sendUntilStuck(client, "COMMIT");
            if (cancels) {
                client.cancel();
                assertThat(answer.join().sqlState()).isEqualTo(node == 0 ? SqlState.QUERY_CANCELED : null);
            }
        }
        try (WireClient primary = cluster.connectToNode(node)) {
            eventually(() -> assertThat(
                            primary.value(
                                    "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND application_name = ''"))
                    .isEqualTo("0"));
        }
        promote();
        assertBalances("100", "100");
    }

    @Test
    void aCancelledWaitCommitsWholeOnceTheStandbyIsBack() {
        addSynchronousStandby(1);
        try (WireClient client = connect()) {
            client.run(ledger.sql(TRANSFER));
            standby.stop();
            CompletableFuture<Response> answer = sendUntilStuck(client, "COMMIT");
            client.cancel();
            assertThat(answer.join().tags()).containsExactly("COMMIT");
            assertThat(answer.join().notices()).singleElement().asString().contains("synchronous replication");
            assertThat(cluster.valueOnEachNode("SELECT count(*) FROM pg_prepared_xacts"))
                    .containsExactly("1", "0");
            standby.restart();
            assertBalances("90", "110");
        }
    }

    @Test
    void aDecisionIsKeptWhileAStandbyHoldsItsPartPrepared() {
        addSynchronousStandby(0);
        try (WireClient client = connect();
                MetadataStore store =
                        MetadataStore.open(cluster.config().build().nodes());
                Recovery recovery = new Recovery(store, proxy.metrics())) {
            client.run("SET synchronous_commit = local");
            client.run(ledger.sql(TRANSFER));
            Trap lastStep = cluster.tap(0).holdRequest("COMMIT PREPARED");
            client.query("COMMIT").send();
            lastStep.awaitHit();
            standby.stop();
            lastStep.release();
            assertThat(client.reply().tags()).containsExactly("COMMIT");
            recovery.removeOldDecisions(Duration.ZERO);
        }
        promote();
        assertBalances("90", "110");
    }

    /** The first draw writes the sequence's record, which covers the next 32 and which nothing has flushed. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                INSERT,
                "BEGIN; " + INSERT + "; COMMIT",
                "WITH added AS (" + INSERT + ") TABLE added",
                "UPDATE ledger SET balance = nextval('orders_id_seq') WHERE id = @1 RETURNING balance",
                "PREPARE add (bigint) AS INSERT INTO orders VALUES (@1, $1) RETURNING id; EXECUTE add(nextval('orders_id_seq'))",
                "SELECT nextval('orders_id_seq')",
                "BEGIN; SELECT nextval('orders_id_seq')",
                "BEGIN; SELECT nextval('orders_id_seq'); ROLLBACK"
            })
    void aValueThatWasStoredOrShownIsNotDrawnAgainAfterACrash(String draw) {
        long drawn;
        try (WireClient first = cluster.connectToNode(0);
                WireClient client = connect()) {
            first.run("BEGIN; SELECT nextval('orders_id_seq')");
            drawn = Long.parseLong(client.value(ledger.sql(draw)));
            cluster.node(0).crash();
        }
        cluster.node(0).restart();
        try (WireClient home = cluster.connectToNode(0)) {
            assertThat(Long.parseLong(home.value("SELECT nextval('orders_id_seq')")))
                    .isGreaterThan(drawn);
        }
    }

    /** The first insert's flush spares later ones theirs, but not once another backend has written a newer record. */
    @ParameterizedTest
    @ValueSource(ints = {0, 40})
    void aDrawThatFollowsAFlushedOneIsNotRepeatedAfterACrash(int drawnBetween) {
        try (WireClient other = cluster.connectToNode(0);
                WireClient client = connect()) {
            client.run(ledger.sql(INSERT));
            other.run("BEGIN; SELECT nextval('orders_id_seq') FROM generate_series(1, " + drawnBetween + ")");
            for (int i = 0; i < (drawnBetween == 0 ? 40 : 2); i++) {
                client.run(ledger.sql(INSERT));
            }
            cluster.node(0).crash();
        }
        cluster.node(0).restart();
        eventually(() -> {
            try (WireClient client = connect()) {
                client.run(ledger.sql(INSERT));
            }
        });
        try (WireClient second = cluster.connectToNode(1);
                WireClient home = cluster.connectToNode(0)) {
            assertThat(second.value("SELECT count(*) - count(DISTINCT id) FROM orders"))
                    .isEqualTo("0");
            assertThat(second.value("SELECT max(id) FROM orders"))
                    .isEqualTo(home.value("SELECT last_value FROM orders_id_seq"));
        }
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void noValueIsStoredBeforeTheHomeNodesStandbyHasItsRecord(boolean copies) {
        addSynchronousStandby(0);
        try (WireClient first = cluster.connectToNode(0);
                WireClient client = connect()) {
            standby.stop();
            first.run("BEGIN; SELECT nextval('orders_id_seq')");
            if (copies) {
                client.query("BEGIN").send().reply();
                client.copy(
                        "COPY orders (tenant) FROM STDIN", ledger.sql("@1\n").getBytes(UTF_8), 100);
            }
            CompletableFuture<Response> answer = sendUntilStuck(client, copies ? "COMMIT" : INSERT);
            client.cancel();
            assertThat(answer.join().sqlState()).isEqualTo(SqlState.QUERY_CANCELED);
        }
        assertThat(cluster.valueOnEachNode("SELECT count(*) FROM orders")).containsOnly("0");
    }
}
