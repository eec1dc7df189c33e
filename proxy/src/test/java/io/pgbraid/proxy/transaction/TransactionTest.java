package io.pgbraid.proxy.transaction;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** What transactions over several nodes guarantee to each other, through two proxies. */
@Timeout(60)
class TransactionTest {
    private static final String TOTAL = "SELECT sum(balance) FROM ledger";
    private static final String TRANSFER =
            "BEGIN; UPDATE ledger SET balance = balance - 10 WHERE id = @0; UPDATE ledger SET balance = balance + 10 WHERE id = @1; COMMIT";

    private static Ledger ledger;
    private static TestCluster cluster;
    private static int otherPort;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(3).tapped().start();
        ledger = new Ledger(cluster);
        otherPort = cluster.startProxy(cluster.config()).port();
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    @BeforeEach
    void reset() {
        ledger.reset();
    }

    private static WireClient connectToOtherProxy() {
        return WireClient.connect(otherPort, cluster.database());
    }

    private static void awaitLockWait(int node) {
        String waiting =
                "SELECT count(*) > 0 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()";
        Eventually.eventually(
                () -> assertThat(cluster.valueOnEachNode(waiting).get(node)).isEqualTo("t"));
    }

    /** Sends the request through the other proxy while a transfer is visible on node 1 and not yet on node 0. */
    private static Response duringHalfACommit(String request) {
        try (WireClient writer = cluster.connect();
                WireClient reader = connectToOtherProxy()) {
            Trap lastStep = cluster.tap(0).holdRequest("COMMIT PREPARED");
            writer.query(ledger.sql(TRANSFER)).send();
            lastStep.awaitHit();
            reader.query(ledger.sql(request)).send();
            awaitLockWait(0);
            lastStep.release();
            assertThat(writer.reply().sqlState()).isNull();
            return reader.reply();
        }
    }

    @Test
    void statementWaitsForTheRestOfACommit() {
        assertThat(duringHalfACommit(TOTAL).lines()).containsExactly("4000");
        assertThat(duringHalfACommit("BEGIN; " + TOTAL).lines()).containsExactly("4000");
        assertThat(duringHalfACommit("BEGIN; SELECT sum(a.balance) FROM ledger a JOIN ledger b ON b.id = 41 - a.id")
                        .lines())
                .containsExactly("4000");
        assertThat(duringHalfACommit("UPDATE ledger SET balance = balance WHERE balance IN (60, 140)")
                        .tags())
                .containsExactly("UPDATE 2");
    }

    @Test
    void repeatableReadSeesOneMomentOnNodesThatItReachesLater() {
        try (WireClient reader = connectToOtherProxy()) {
            reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
            assertThat(reader.value(ledger.sql("SELECT balance FROM ledger WHERE id = @0")))
                    .isEqualTo("100");
            cluster.run(ledger.sql(TRANSFER));
            assertThat(reader.value(ledger.sql("SELECT balance FROM ledger WHERE id = @1")))
                    .isEqualTo("100");
            assertThat(reader.simple(ledger.sql("DELETE FROM ledger WHERE id = @1"))
                            .sqlState())
                    .isEqualTo("40001");
        }
    }

    @Test
    void repeatableReadTakesNoSnapshotForANotification() {
        try (WireClient reader = connectToOtherProxy()) {
            reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
            reader.run("NOTIFY news");
            cluster.run(ledger.sql("UPDATE ledger SET balance = 7 WHERE id IN (@0, @1)"));
            assertThat(reader.run(ledger.sql("SELECT balance FROM ledger WHERE id IN (@0, @1)"))
                            .lines())
                    .containsExactly("7", "7");
        }
    }

    @Test
    void aQuestionToTheHomeNodeDoesNotGiveItAnEarlierSnapshot() {
        String read = ledger.sql("SELECT balance FROM ledger WHERE id IN (@0, @1)");
        List<Consumer<WireClient>> questions = List.of(
                reader -> reader.parse("", read + " AND 'described' > ''")
                        .describeStatement("")
                        .sync()
                        .reply(),
                reader -> reader.run("LISTEN news"),
                reader -> reader.run("SET LOCAL search_path = unheard_of, public"));
        for (Consumer<WireClient> question : questions) {
            try (WireClient reader = connectToOtherProxy()) {
                reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
                reader.run("LOCK ledger IN ACCESS SHARE MODE");
                question.accept(reader);
                cluster.run(ledger.sql("UPDATE ledger SET balance = balance + 1 WHERE id IN (@0, @1)"));
                assertThat(Set.copyOf(reader.run(read).lines())).hasSize(1);
            }
        }
    }

    @Test
    void settingTurnsConsistentReadsOff() {
        try (WireClient writer = cluster.connect();
                WireClient reader = connectToOtherProxy()) {
            Trap lastStep = cluster.tap(0).holdRequest("COMMIT PREPARED");
            writer.query(ledger.sql(TRANSFER)).send();
            lastStep.awaitHit();
            reader.run("SET pgbraid.consistent_reads = off");
            assertThat(reader.value(TOTAL)).isEqualTo("4010");
            lastStep.release();
            assertThat(writer.reply().sqlState()).isNull();
        }
    }

    @Test
    void deadlockAcrossNodesAndProxiesHasOneVictim() {
        try (WireClient older = cluster.connect();
                WireClient younger = connectToOtherProxy()) {
            older.run(ledger.sql("BEGIN; UPDATE ledger SET balance = 1 WHERE id = @1"));
            cluster.run("SELECT pg_sleep(0.01)");
            younger.run(ledger.sql("BEGIN; UPDATE ledger SET balance = 2 WHERE id = @2"));
            older.query(ledger.sql("UPDATE ledger SET balance = 1 WHERE id = @2"))
                    .send();
            younger.query(ledger.sql("UPDATE ledger SET balance = 2 WHERE id = @1"))
                    .send();
            assertThat(younger.reply().sqlState()).isEqualTo("40P01");
            // The victim's locks are free before its client rolls back.
            assertThat(older.reply().tags()).containsExactly("UPDATE 1");
            older.run("COMMIT");
            assertThat(older.value("SELECT count(*) FROM ledger WHERE balance = 1"))
                    .isEqualTo("2");
        }
    }

    @Test
    void longWaitWithNoCycleIsLeftAlone() {
        try (WireClient holder = cluster.connect();
                WireClient waiter = connectToOtherProxy()) {
            holder.run(ledger.sql("BEGIN; UPDATE ledger SET balance = 1 WHERE id IN (@0, @1)"));
            waiter.query(
                            ledger.sql(
                                    "BEGIN; UPDATE ledger SET balance = 2 WHERE id = @2; UPDATE ledger SET balance = 2 WHERE id = @1; COMMIT"))
                    .send();
            holder.run(ledger.sql("SELECT pg_sleep(1.5) FROM ledger WHERE id = @0; COMMIT"));
            assertThat(waiter.reply().tags()).endsWith("UPDATE 1", "COMMIT");
        }
    }

    @Test
    void nowIsOneValueOnEveryNode() {
        try (WireClient client = cluster.connect()) {
            client.run("CREATE VIEW stamped AS SELECT id, now() FROM ledger");
            client.run("BEGIN; SET DateStyle = 'German'; SET TIME ZONE 'Asia/Seoul'");
            String first = client.value(ledger.sql("SELECT now() FROM ledger WHERE id = @1"));
            client.run("SAVEPOINT s");
            assertThat(client.value(ledger.sql("SELECT now FROM stamped WHERE id = @0")))
                    .isEqualTo(first);
            assertThat(client.value(ledger.sql("SELECT CURRENT_TIMESTAMP FROM ledger WHERE id = @2")))
                    .isEqualTo(first);
            client.run("ROLLBACK TO s");
            assertThat(client.value(ledger.sql("SELECT now() FROM ledger WHERE id = @2")))
                    .isEqualTo(first);
            assertThat(client.run("SELECT DISTINCT now() FROM ledger").lines()).containsExactly(first);
        }
    }

    @Test
    void homeNodeDecidesWhenItCannotPrepare() {
        try (WireClient listener = connectToOtherProxy()) {
            listener.run("LISTEN changed");
            cluster.run("BEGIN; UPDATE ledger SET balance = 5; NOTIFY changed, 'all'; COMMIT");
            assertThat(listener.read().contains("changed\0all")).isTrue();
            assertThat(listener.value(TOTAL)).isEqualTo("200");
        }
    }

    @Test
    void decisionIsKeptWhileAPartIsPreparedAndRemovedAfterwards() {
        try (MetadataStore store = MetadataStore.open(cluster.config().build().nodes());
                Recovery recovery = new Recovery(store, cluster.proxy().metrics());
                WireClient writer = cluster.connect()) {
            String decisions = "SELECT count(*) FROM pgbraid.commit_decisions";
            Trap lastStep = cluster.tap(0).holdRequest("COMMIT PREPARED");
            writer.query(ledger.sql(TRANSFER)).send();
            lastStep.awaitHit();
            recovery.removeOldDecisions(Duration.ZERO);
            assertThat(cluster.valueOnEachNode(decisions)).containsExactly("0", "1", "0");
            lastStep.release();
            writer.reply();
            recovery.removeOldDecisions(Duration.ZERO);
            assertThat(cluster.valueOnEachNode(decisions)).containsOnly("0");
        }
    }
}
