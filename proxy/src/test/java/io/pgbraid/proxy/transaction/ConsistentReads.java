package io.pgbraid.proxy.transaction;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Each test holds a message, so that a read of three nodes and a transfer between two of them meet at the worst time. */
@Timeout(60)
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
abstract class ConsistentReads {
    static final String TOTAL = Integer.toString(Ledger.ROWS * 100);
    static final String SUM = "SELECT sum(balance) FROM ledger";

    /** A short plan for the executor, which is shared. */
    static final String SHORT_SUM = SUM + " WHERE id BETWEEN 1 AND 40";

    /** The same with lookups, in a second flight. */
    static final String LOOKUP = "SELECT b.balance FROM (SELECT 41 - id AS other FROM ledger ORDER BY id LIMIT 100) a"
            + " JOIN ledger b ON b.id = a.other";

    Ledger ledger;
    TestCluster cluster;
    private int readersPort;

    /** The proxy that reads. Commits go through the cluster's first. */
    abstract int readersPort(TestCluster started);

    /** Returns when the reader's proxy takes the barrier in the way that the subclass is about. */
    void awaitUsualWay(Runnable read) {
        read.run();
    }

    @BeforeAll
    void start() {
        cluster = TestCluster.builder(3).tapped().start();
        ledger = new Ledger(cluster);
        cluster.run("CREATE FUNCTION slowly(seconds float) RETURNS int IMMUTABLE LANGUAGE plpgsql"
                + " AS 'BEGIN PERFORM pg_sleep(seconds); RETURN 0; END'");
        readersPort = readersPort(cluster);
    }

    @AfterAll
    void stop() {
        ledger.close();
    }

    /** Their balances add up to the total. All but the last statement of each only prepare the session. */
    static Stream<String> reads() {
        return Stream.of(
                SUM,
                SHORT_SUM,
                LOOKUP,
                "BEGIN; " + SUM,
                "SELECT balance FROM ledger ORDER BY id LIMIT 100",
                "BEGIN; SELECT balance FROM ledger ORDER BY id LIMIT 100",
                "BEGIN; SELECT a.balance FROM ledger a JOIN ledger b ON b.id = 41 - a.id",
                "SELECT a.balance FROM ledger a JOIN ledger b ON b.id = 41 - a.id",
                "SET array_nulls = off; BEGIN; " + SUM);
    }

    WireClient readerFor(String script) {
        WireClient reader = WireClient.connect(readersPort, cluster.database());
        List.of(script.split("; ")).subList(0, script.split("; ").length - 1).forEach(reader::run);
        awaitUsualWay(() -> reader.run(lastOf(script)));
        return reader;
    }

    private static String lastOf(String script) {
        return script.replaceAll(".*; ", "");
    }

    static void assertWhole(Response read) {
        assertThat(read.sqlState()).isNull();
        assertThat(read.lines().stream().mapToInt(Integer::parseInt).sum()).hasToString(TOTAL);
    }

    void transfer(WireClient writer, int from, int to) {
        writer.run("BEGIN; UPDATE ledger SET balance = balance - 1 WHERE id = " + ledger.key(from, to)
                + "; UPDATE ledger SET balance = balance + 1 WHERE id = " + ledger.key(to, from));
    }

    /** Sends the query, and holds its request to one node once that to the home node has been answered. */
    Trap holdRead(int node, WireClient reader, String query) {
        String marked = query.replace("FROM ledger", "FROM ledger WHERE balance <> 77777");
        awaitUsualWay(() -> reader.run(marked));
        Trap late = cluster.tap(node).holdRequest("77777");
        Trap bound = cluster.tap(0).holdRequest("77777");
        reader.query(marked).send();
        bound.awaitHit();
        Trap answered = cluster.tap(0)
                .hold(passage -> !passage.isControl() && passage.message().type() == 'Z');
        bound.release();
        answered.awaitHit().release();
        return late.awaitHit();
    }

    @ParameterizedTest
    @MethodSource("reads")
    void aReadWaitsForACommitThatShowsOnOneNode(String script) {
        try (WireClient writer = cluster.connect();
                WireClient reader = readerFor(script)) {
            transfer(writer, 1, 2);
            Trap held = cluster.tap(1).holdRequest("COMMIT PREPARED");
            writer.query("COMMIT").send();
            held.awaitHit();
            CompletableFuture<Response> answer = CompletableFuture.supplyAsync(() -> reader.simple(lastOf(script)));
            awaitLockWait(1);
            assertThat(answer).isNotDone();
            held.release();
            assertWhole(answer.join());
            assertThat(writer.reply().tags()).containsExactly("COMMIT");
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                SUM,
                LOOKUP,
                "SELECT balance FROM ledger ORDER BY id LIMIT 100",
                "BEGIN; " + SUM,
                "BEGIN; SELECT balance FROM ledger ORDER BY id LIMIT 100"
            })
    void aCommitPassesAReadThatIsLateOnOneNode(String script) {
        try (WireClient writer = cluster.connect();
                WireClient reader = readerFor(script)) {
            transfer(writer, 0, 1);
            Trap late = holdRead(1, reader, lastOf(script));
            writer.run("COMMIT");
            late.release();
            assertWhole(reader.reply());
        }
    }

    @Test
    void aReadThatWaitsForAPartInDoubtLetsOtherNodesCommit() {
        try (WireClient stuck = cluster.connect();
                WireClient healthy = cluster.connect();
                WireClient reader = readerFor(SUM)) {
            transfer(stuck, 1, 2);
            transfer(healthy, 0, 2);
            Trap held = cluster.tap(1).holdRequest("COMMIT PREPARED");
            stuck.query("COMMIT").send();
            held.awaitHit();
            reader.query(SUM).send();
            awaitLockWait(1);
            healthy.run("COMMIT");
            held.release();
            assertWhole(reader.reply());
            stuck.reply();
        }
    }

    /** Commits go on while the nodes plan, and at least one falls between the planning and the answer. */
    void assertSlowPlanStallsNoCommit(String opening, double seconds) {
        try (WireClient writer = cluster.connect();
                WireClient reader = readerFor(opening + SUM)) {
            CompletableFuture<Response> answer =
                    CompletableFuture.supplyAsync(() -> reader.simple(SUM + " WHERE id > slowly(" + seconds + ")"));
            awaitWait(cluster, 1, "Timeout");
            transfer(writer, 0, 1);
            writer.run("COMMIT");
            assertThat(answer).isNotDone();
            while (!answer.isDone()) {
                transfer(writer, 1, 0);
                writer.run("COMMIT");
                transfer(writer, 0, 1);
                writer.run("COMMIT");
            }
            assertWhole(answer.join());
        }
    }

    private void awaitLockWait(int node) {
        awaitWait(cluster, node, "Lock");
    }

    static void awaitWait(TestCluster cluster, int node, String kind) {
        try (WireClient direct = cluster.connectToNode(node)) {
            eventually(() -> assertThat(direct.value("SELECT count(*) FROM pg_stat_activity"
                            + " WHERE datname = current_database() AND wait_event_type = '" + kind + "'"))
                    .isNotEqualTo("0"));
        }
    }
}
