package io.pgbraid.proxy.transaction;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A transaction that keeps its snapshot gets it from keepers, and joins a node only when it needs it. */
@Timeout(60)
class KeptSnapshotTest {
    private static final String BEGIN = "BEGIN ISOLATION LEVEL REPEATABLE READ";
    private static final String TRANSFER =
            "UPDATE ledger SET balance = balance - 7 WHERE id = @1; UPDATE ledger SET balance = balance + 7 WHERE id = @2";
    private static final String KEEPERS = "FROM pg_stat_activity WHERE datname = current_database()"
            + " AND state = 'idle in transaction' AND query LIKE 'SELECT pg_catalog.pg_export%'";

    private static TestCluster cluster;
    private static Ledger ledger;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(3).tapped().set(ConfigKeys.EVENT_LOOPS, 1).start();
        ledger = new Ledger(cluster);
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    @BeforeEach
    void reset() {
        ledger.reset();
    }

    private static String read(int node) {
        return ledger.sql("SELECT balance FROM ledger WHERE id = @" + node);
    }

    private static void awaitNoKeepers() {
        eventually(() -> assertThat(cluster.valueOnEachNode("SELECT count(*) " + KEEPERS))
                .containsOnly("0"));
    }

    /** Joining the second node at a later snapshot would show half of the transfer, at either level. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                BEGIN,
                BEGIN + " READ ONLY; SAVEPOINT s; SET LOCAL work_mem = '5MB'",
                BEGIN + "; LOCK ledger IN ACCESS SHARE MODE",
                "BEGIN READ ONLY; SET TRANSACTION READ WRITE; SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, DEFERRABLE",
                BEGIN + "; SELECT count(*) FROM ledger; COMMIT AND CHAIN",
                "LISTEN pinned; " + BEGIN,
                "SET default_transaction_isolation = 'repeatable read'; BEGIN",
                "BEGIN ISOLATION LEVEL SERIALIZABLE",
                "BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY; SAVEPOINT s",
                "BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY; SHOW work_mem; SAVEPOINT s",
                "BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY DEFERRABLE",
                "SET pgbraid.allow_snapshot_isolation = on; BEGIN ISOLATION LEVEL SERIALIZABLE"
            })
    void aNodeThatJoinsLateHasTheFirstSnapshot(String opening) {
        try (WireClient reader = cluster.connect()) {
            Stream.of(opening.split("; ")).forEach(reader::run);
            assertThat(reader.value(read(1))).isEqualTo("100");
            cluster.run(ledger.sql(TRANSFER));
            assertThat(reader.value(read(2))).isEqualTo("100");
            assertThat(reader.value("SELECT sum(balance) FROM ledger")).isEqualTo("4000");
            reader.run("COMMIT");
            assertThat(reader.value(read(2))).isEqualTo("107");
        }
    }

    @Test
    void modesAreJudgedAsOnOneServer() {
        for (String level : List.of("REPEATABLE READ", "SERIALIZABLE")) {
            ledger.assertSameAnswers(
                    "BEGIN ISOLATION LEVEL " + level + " READ ONLY",
                    read(1),
                    "SAVEPOINT s",
                    "DELETE FROM ledger WHERE id = @2",
                    "ROLLBACK TO s",
                    "SET TRANSACTION READ WRITE",
                    "ROLLBACK TO s",
                    "SELECT current_setting('transaction_read_only'), current_setting('transaction_isolation') FROM ledger WHERE id = @0",
                    "RELEASE s",
                    read(2),
                    "COMMIT AND CHAIN",
                    read(0),
                    "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
                    "ROLLBACK",
                    "BEGIN ISOLATION LEVEL " + level,
                    read(1),
                    "SET TRANSACTION READ ONLY",
                    read(2),
                    "COMMIT",
                    "BEGIN ISOLATION LEVEL " + level,
                    "SAVEPOINT s",
                    "SET TRANSACTION READ ONLY",
                    read(1),
                    read(2),
                    "ROLLBACK TO s",
                    "UPDATE ledger SET balance = 1 WHERE id = @0",
                    "SET TRANSACTION READ ONLY",
                    "COMMIT",
                    read(0));
        }
    }

    @Test
    void theImportRidesWithTheFirstStatementAndOtherNodesOnlyExport() {
        try (WireClient client = cluster.connect()) {
            Runnable work = () -> Stream.of(BEGIN, read(1), "COMMIT").forEach(client::run);
            work.run();
            awaitNoKeepers();
            assertThat(cluster.tap(2).receivedDuring(work))
                    .noneMatch(message -> message.contains("SNAPSHOT") || message.contains("ledger"));
            client.run(BEGIN);
            Trap imported = cluster.tap(1).holdReply("SET");
            Trap statement = cluster.tap(1).holdRequest("FROM ledger");
            client.query(read(1)).send();
            statement.awaitHit().release();
            imported.awaitHit().release();
            assertThat(client.reply().lines()).containsExactly("100");
        }
    }

    @Test
    void thoseWhoWaitShareARoundButNotOneThatHasBegun() {
        try (WireClient first = cluster.connect();
                WireClient second = cluster.connect();
                WireClient third = cluster.connect()) {
            Stream.of(first, second, third).forEach(client -> client.run(BEGIN));
            Trap exported = cluster.tap(1)
                    .hold(passage -> !passage.toNode()
                            && !passage.isControl()
                            && passage.message().type() == 'D');
            first.query(read(1)).send();
            exported.awaitHit();
            cluster.run(ledger.sql("UPDATE ledger SET balance = 5 WHERE id = @1"));
            List<Message> imports = cluster.tap(1).receivedDuring(() -> {
                Stream.of(second, third).forEach(client -> client.query(read(1)).send());
                // The proxy has one event loop, so by its answer it has seen both.
                cluster.run("SELECT 1", "SELECT 2");
                exported.release();
                assertThat(first.reply().lines()).containsExactly("100");
                assertThat(second.reply().lines()).containsExactly("5");
                assertThat(third.reply().lines()).containsExactly("5");
            });
            assertThat(imports.stream()
                            .filter(message -> message.contains("TRANSACTION SNAPSHOT"))
                            .map(message -> ByteBuffer.wrap(message.body()))
                            .distinct())
                    .hasSize(2);
        }
    }

    /** Snapshots that are taken on each node as it answers would be torn. */
    @Test
    void noCommitFallsBetweenTheExports() {
        try (WireClient reader = cluster.connect();
                WireClient writer = cluster.connect()) {
            writer.run(ledger.sql("BEGIN; " + TRANSFER));
            Trap half = cluster.tap(1).holdRequest("COMMIT PREPARED");
            writer.query("COMMIT").send();
            half.awaitHit();
            reader.run(BEGIN);
            reader.query(read(2)).send();
            cluster.run("SELECT 1", "SELECT 2");
            half.release();
            assertThat(reader.reply().lines()).containsExactly("107");
            assertThat(reader.value(read(1))).isEqualTo("93");
            writer.reply();
        }
    }

    /** An import fails once its keeper has ended. */
    @Test
    void aLongTransactionFreesItsKeeperAndStillHasItsSnapshot() {
        try (WireClient reader = cluster.connect()) {
            reader.run("SET idle_in_transaction_session_timeout = '20s'");
            reader.run(BEGIN + "; SAVEPOINT s; " + read(1));
            cluster.run(ledger.sql(TRANSFER));
            awaitNoKeepers();
            reader.run("SAVEPOINT t; SET LOCAL work_mem = '5MB'");
            assertThat(reader.run(
                                    ledger.sql(
                                            "SELECT balance, current_setting('work_mem'),"
                                                    + " current_setting('idle_in_transaction_session_timeout') FROM ledger WHERE id = @2"))
                            .lines())
                    .containsExactly("100|5MB|20s");
            reader.run("ROLLBACK TO s; COMMIT");
        }
    }

    @Test
    void aLostKeeperFailsOnlyThoseWhoNeedItsNode() {
        try (WireClient needy = cluster.connect();
                WireClient content = cluster.connect();
                WireClient node = cluster.connectToNode(2)) {
            Stream.of(needy, content).forEach(client -> client.run(BEGIN + "; " + read(1)));
            Trap importing = cluster.tap(2).holdRequest("TRANSACTION SNAPSHOT");
            needy.query(read(2)).send();
            importing.awaitHit();
            node.run("SELECT pg_terminate_backend(pid, 5000) " + KEEPERS);
            importing.release();
            assertThat(needy.reply().sqlState()).isEqualTo(SqlState.SERIALIZATION_FAILURE);
            content.run(read(0) + "; COMMIT");
        }
    }

    @Test
    void transactionsGoOnWhenKeepersRunOut() {
        List<WireClient> clients = Stream.generate(cluster::connect).limit(8).toList();
        try {
            clients.forEach(client -> client.run("BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY; " + read(1)));
            assertThat(cluster.valueOnEachNode("SELECT count(*) <= 5 " + KEEPERS))
                    .containsOnly("t");
            cluster.run(ledger.sql(TRANSFER));
            for (WireClient client : clients) {
                assertThat(client.run(read(2) + "; COMMIT").lines()).containsExactly("100");
            }
        } finally {
            clients.forEach(WireClient::close);
        }
    }

    @Test
    void theWaitForASnapshotCanBeCancelled() {
        try (WireClient reader = cluster.connect()) {
            reader.run(BEGIN + "; SAVEPOINT s");
            Trap exported = cluster.tap(2)
                    .hold(passage -> !passage.toNode()
                            && !passage.isControl()
                            && passage.message().type() == 'D');
            reader.query(read(1)).send();
            exported.awaitHit();
            reader.cancel();
            assertThat(reader.reply().sqlState()).isEqualTo(SqlState.QUERY_CANCELED);
            exported.release();
            reader.run("ROLLBACK TO s; " + read(1));
            cluster.run(ledger.sql(TRANSFER));
            assertThat(reader.value(read(2))).isEqualTo("100");
        }
        awaitNoKeepers();
    }

    @Test
    @Tag("long")
    void aNodeThatIsDownFailsOnlyThoseWhoNeedIt() {
        try (Ledger own = new Ledger(TestCluster.builder(3).ownNodes().start());
                WireClient client = own.cluster().connect()) {
            client.run("SELECT count(*) FROM ledger");
            own.cluster().node(2).stop();
            eventually(() -> assertThat(client.simple(own.sql("SELECT FROM ledger WHERE id = @2"))
                            .sqlState())
                    .isEqualTo(SqlState.UNABLE_TO_CONNECT));
            for (String level : List.of("REPEATABLE READ", "SERIALIZABLE")) {
                String begin = "BEGIN ISOLATION LEVEL " + level;
                client.run(own.sql(begin + "; UPDATE ledger SET balance = 1 WHERE id IN (@0, @1); COMMIT"));
                assertThat(client.simple(own.sql(begin + "; SELECT 1; SELECT FROM ledger WHERE id = @2"))
                                .sqlState())
                        .isEqualTo(SqlState.UNABLE_TO_CONNECT);
                client.run("ROLLBACK");
            }
        }
    }

    @Test
    @Tag("long")
    void aFullPoolTiesUpNoKeeper() {
        try (Ledger own = new Ledger(
                        TestCluster.builder(2).set(ConfigKeys.POOL_SIZE, 1).start());
                WireClient holder = own.cluster().connect();
                WireClient waiter = own.cluster().connect()) {
            holder.run(own.sql("BEGIN; UPDATE ledger SET balance = 3 WHERE id = @1"));
            waiter.run(BEGIN);
            waiter.query(own.sql("SELECT balance FROM ledger WHERE id = @1")).send();
            holder.run(own.sql("SELECT pg_sleep(1.5) FROM ledger WHERE id = @1"));
            assertThat(own.cluster().valueOnEachNode("SELECT count(*) " + KEEPERS))
                    .containsOnly("0");
            holder.run("COMMIT");
            assertThat(waiter.reply().lines()).containsExactly("3");
        }
    }
}
