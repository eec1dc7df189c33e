package io.pgbraid.proxy.transaction;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * A write of two nodes meets a two-phase commit at the worst time. The commit passes a baton from the first node to the
 * second, and the write adds a lap to whoever has the baton. Half of the commit would show it two batons, or none.
 */
@Timeout(60)
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
abstract class ConsistentWrites {
    private static final String MARK = "77777";
    private static final int MOVES = 6;

    private Ledger ledger;
    private TestCluster cluster;
    private int writersPort;
    private int shapes;

    /** The proxy that runs the write. The baton passes through the cluster's first. */
    abstract int writersPort(TestCluster started);

    @BeforeAll
    void start() {
        cluster = TestCluster.builder(2).tapped().start();
        ledger = new Ledger(cluster);
        cluster.run(
                "CREATE TABLE batons (id int, laps int)",
                "SELECT create_distributed_table('batons', 'id', colocate_with => 'ledger')",
                "CREATE FUNCTION slowly(seconds float) RETURNS int IMMUTABLE LANGUAGE plpgsql"
                        + " AS 'BEGIN PERFORM pg_sleep(seconds); RETURN 0; END'",
                "CREATE FUNCTION announce() RETURNS trigger LANGUAGE plpgsql"
                        + " AS 'BEGIN RAISE NOTICE ''a lap''; RETURN NULL; END'",
                "CREATE TRIGGER announce AFTER UPDATE OF laps ON batons FOR EACH ROW EXECUTE FUNCTION announce()");
        writersPort = writersPort(cluster);
    }

    @AfterAll
    void stop() {
        ledger.close();
    }

    /** The second node has a row that no commit touches, so that each attempt of the write has an effect. */
    @BeforeEach
    void reset() {
        cluster.run(ledger.sql("DELETE FROM batons; INSERT INTO batons VALUES (@0, 0), (" + ledger.key(1, 1) + ", 0)"));
    }

    /** A new shape, which runs without effect once, or until it has proved brief if it is to be familiar. */
    private String lap(WireClient writer, boolean familiar) {
        String text =
                "UPDATE batons AS shape%d SET laps = laps + 1 WHERE laps < %s RETURNING laps".formatted(++shapes, MARK);
        writer.run(text.replace(MARK, "0"));
        if (familiar) {
            makeFamiliar(writer, text);
        }
        return text;
    }

    private void makeFamiliar(WireClient writer, String text) {
        eventually(() -> assertThat(cluster.tap(0).passagesDuring(() -> writer.run(text.replace(MARK, "0"))))
                .noneMatch(passage -> passage.message().contains("snapshot taken")));
    }

    private WireClient connectWriter() {
        return WireClient.connect(writersPort, cluster.database());
    }

    private void pass(WireClient passer) {
        passer.run(ledger.sql("BEGIN; DELETE FROM batons WHERE id = @0; INSERT INTO batons VALUES (@1, 0)"));
    }

    private void transfer(WireClient client) {
        client.run(ledger.sql("BEGIN; UPDATE ledger SET balance = balance WHERE id = @0;"
                + " UPDATE ledger SET balance = balance WHERE id = @1; COMMIT"));
    }

    private void assertOneLapEach(WireClient writer, Response write) {
        assertThat(write.sqlState()).isNull();
        assertThat(write.tags()).containsExactly("UPDATE 2");
        assertThat(write.lines()).containsExactly("1", "1");
        writer.simple("COMMIT");
        assertThat(cluster.run("SELECT laps FROM batons").lines()).containsExactly("1", "1");
    }

    @ParameterizedTest
    @CsvSource({"SELECT, false", "SELECT, true", "BEGIN, false", "BEGIN, true"})
    void aWriteWaitsForACommitThatShowsOnOneNode(String opening, boolean familiar) {
        try (WireClient passer = cluster.connect();
                WireClient writer = connectWriter()) {
            String lap = lap(writer, familiar);
            writer.run(opening);
            pass(passer);
            Trap held = cluster.tap(0).holdRequest("COMMIT PREPARED");
            passer.query("COMMIT").send();
            held.awaitHit();
            writer.query(lap).send();
            ConsistentReads.awaitWait(cluster, 0, "Lock");
            held.release();

            assertOneLapEach(writer, writer.reply());
            assertThat(passer.reply().tags()).containsExactly("COMMIT");
        }
    }

    /** The first attempt finds no baton: the second node has yet to get it, and then the first has lost it. */
    @ParameterizedTest
    @CsvSource({"SELECT, false", "SELECT, true", "BEGIN, false", "BEGIN, true"})
    void aWriteThatACommitHasPassedIsUndoneAndDoneOnce(String opening, boolean familiar) {
        try (WireClient passer = cluster.connect();
                WireClient writer = connectWriter()) {
            String lap = lap(writer, familiar);
            writer.run(opening);
            pass(passer);
            Trap late = cluster.tap(0).holdRequest(MARK);
            Trap answered = cluster.tap(1).holdReply("UPDATE 1");
            writer.query(lap).send();
            late.awaitHit();
            answered.awaitHit().release();
            passer.run("COMMIT");
            late.release();

            Response write = writer.reply();
            assertThat(write.notices()).hasSize(2);
            assertOneLapEach(writer, write);
        }
    }

    /** Commits go on while the nodes plan, and at least one falls between the planning and the answer. */
    void assertSlowPlanStallsNoCommit(String opening, double seconds) {
        try (WireClient other = cluster.connect();
                WireClient writer = connectWriter()) {
            String lap = lap(writer, false).replace(MARK, "1 + slowly(" + seconds + ")");
            writer.run(opening);
            CompletableFuture<Response> answer = CompletableFuture.supplyAsync(() -> writer.simple(lap));
            ConsistentReads.awaitWait(cluster, 1, "Timeout");
            transfer(other);
            assertThat(answer).isNotDone();
            while (!answer.isDone()) {
                transfer(other);
            }

            assertOneLapEach(writer, answer.join());
        }
    }

    @Test
    void aWriteThatWaitsForATableStallsNoCommit() {
        try (WireClient locker = cluster.connectToNode(1);
                WireClient other = cluster.connect();
                WireClient writer = connectWriter()) {
            String lap = lap(writer, true);
            locker.run("BEGIN; LOCK batons IN SHARE MODE");
            writer.query(lap).send();
            ConsistentReads.awaitWait(cluster, 1, "Lock");
            transfer(other);
            locker.run("COMMIT");

            assertOneLapEach(writer, writer.reply());
        }
    }

    /** A write that has proved brief does not watch for rows that move, so the barrier alone must keep them in place. */
    @Test
    void aWriteNeverMissesARowThatKeepsMoving() {
        try (WireClient mover = cluster.connect();
                WireClient writer = connectWriter()) {
            mover.run(ledger.sql("CREATE TABLE rovers (id int, laps int);"
                    + " SELECT create_distributed_table('rovers', 'id', colocate_with => 'ledger');"
                    + " INSERT INTO rovers VALUES (@0, 0)"));
            String lap = "UPDATE rovers SET laps = laps + 1 WHERE laps < " + MARK + " RETURNING laps";
            int laps = 0;
            for (int move = 0; move < MOVES; move++) {
                mover.run("BEGIN; UPDATE rovers SET id = " + ledger.key(1 - move % 2));
                makeFamiliar(writer, lap);
                writer.query(lap).send();
                mover.run("COMMIT");
                Response write = writer.reply();
                if (!SqlState.SERIALIZATION_FAILURE.equals(write.sqlState())) {
                    assertThat(write.lines()).containsExactly(Integer.toString(++laps));
                }
            }
            assertThat(mover.value("SELECT laps FROM rovers")).isEqualTo(Integer.toString(laps));
        }
    }
}
