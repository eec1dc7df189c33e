package io.pgbraid.proxy.transaction;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The classic anomalies with their rows on different nodes, between sessions of two proxies. */
@Timeout(30)
class SerializableTest {
    private static final String BEGIN = "BEGIN ISOLATION LEVEL SERIALIZABLE";
    private static final String SUM = "SELECT sum(balance) FROM ledger";

    private static TestCluster cluster;
    private static Ledger ledger;
    private static int otherPort;

    private final List<WireClient> clients = new ArrayList<>();

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(3).tapped().start();
        ledger = new Ledger(cluster);
        cluster.run("""
                CREATE TABLE rates (rate int); INSERT INTO rates VALUES (1);
                CREATE TABLE limits (most int); INSERT INTO limits VALUES (1);
                CREATE FUNCTION most() RETURNS int STABLE RETURN (SELECT most FROM limits);
                CREATE ROLE ticket_user LOGIN; GRANT ALL ON ledger TO ticket_user""", "SELECT create_reference_table('rates')");
        otherPort = cluster.startProxy(cluster.config()).port();
    }

    @AfterAll
    static void stop() {
        cluster.run("DROP OWNED BY ticket_user", "DROP ROLE ticket_user");
        ledger.close();
    }

    @BeforeEach
    void reset() {
        ledger.reset();
    }

    @AfterEach
    void disconnect() {
        for (WireClient client : clients) {
            client.simple("ROLLBACK");
            client.close();
        }
    }

    /** Sessions alternate between the proxies. */
    private WireClient session(String... statements) {
        WireClient client =
                WireClient.connect(clients.size() % 2 == 0 ? cluster.port() : otherPort, cluster.database());
        clients.add(client);
        Stream.of(statements).forEach(statement -> client.run(ledger.sql(statement)));
        return client;
    }

    private static String read(int node) {
        return ledger.sql("SELECT balance FROM ledger WHERE id = @" + node);
    }

    private static String write(int node) {
        return write(node, 0);
    }

    private static String write(int node, int row) {
        return "UPDATE ledger SET balance = balance + 1 WHERE id = " + ledger.key(node, row);
    }

    private static void assertFails(WireClient client, String sql) {
        assertThat(client.simple(ledger.sql(sql)).sqlState()).isEqualTo(SqlState.SERIALIZATION_FAILURE);
        client.simple("ROLLBACK");
    }

    private static void awaitWaiter(int node) {
        try (WireClient direct = cluster.connectToNode(node)) {
            eventually(() -> assertThat(
                            direct.value(
                                    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"))
                    .isNotEqualTo("0"));
        }
    }

    /** The first reads what the second writes. The second reads a row of node 2, which the first writes. */
    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "SELECT balance FROM ledger WHERE id = @1 | UPDATE ledger SET balance = 0 WHERE id = @1",
                "SELECT count(*) FROM ledger WHERE balance = 0 | INSERT INTO ledger SELECT 1000 + n, 0 FROM generate_series(1, 9) n",
                "DECLARE c CURSOR FOR SELECT * FROM ledger WHERE id = @1; SELECT 1; FETCH c | DELETE FROM ledger WHERE id = @1",
                "COPY (SELECT * FROM ledger WHERE id = @1) TO STDOUT | DELETE FROM ledger WHERE id = @1",
                "SAVEPOINT s; SELECT * FROM ledger WHERE id = @1; ROLLBACK TO s | DELETE FROM ledger WHERE id = @1",
                "SELECT * FROM limits | UPDATE limits SET most = 2",
                "SELECT most() | UPDATE limits SET most = 3",
                "SELECT * FROM rates | UPDATE rates SET rate = 2"
            })
    void writeSkewFails(String reading, String writing) {
        WireClient first = session(BEGIN, reading, write(2));
        WireClient second = session(BEGIN, read(2), writing);
        first.run("COMMIT");
        assertFails(second, "COMMIT");
    }

    @Test
    void ofTwoThatCommitAtOnceTheSecondWaitsAndFails() {
        WireClient first = session(BEGIN, read(1), write(2));
        WireClient second = session(BEGIN, read(2), write(1));
        Trap prepare = cluster.tap(1).holdRequest("PREPARE TRANSACTION");
        first.query("COMMIT").send();
        prepare.awaitHit();
        second.query("COMMIT").send();
        awaitWaiter(1);
        prepare.release();
        assertThat(first.reply().tags()).containsExactly("COMMIT");
        assertThat(second.reply().sqlState()).isEqualTo(SqlState.SERIALIZATION_FAILURE);
    }

    @Test
    void transactionsOnDifferentRowsAllCommit() {
        List<WireClient> all = IntStream.range(0, 4)
                .mapToObj(row -> session(BEGIN, write(1, row), write(2, row)))
                .toList();
        all.forEach(client -> client.run("COMMIT"));
    }

    @Test
    void snapshotIsolationCanBeAccepted() {
        String accept = "SET pgbraid.allow_snapshot_isolation = on";
        WireClient first = session(accept, BEGIN, read(1), write(2));
        WireClient second = session(accept, BEGIN, read(2), write(1));
        first.run("COMMIT");
        second.run("COMMIT");
    }

    /** Neither node sees a conflict between the two that use both: it runs through a transaction of one node. */
    @Test
    void aCycleThroughATransactionOfOneNodeFails() {
        WireClient first = session(BEGIN, read(1), write(2));
        session(BEGIN, write(1), "COMMIT");
        WireClient second = session(BEGIN, read(1), read(2), write(0));
        second.run("COMMIT");
        assertFails(first, "COMMIT");
    }

    /** The reader sees the deposit and not the withdrawal, which did not see the deposit. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                BEGIN + "; SELECT 1; " + SUM + "; COMMIT",
                BEGIN + "; " + SUM + "; COMMIT",
                BEGIN + " READ ONLY; SELECT 1; " + SUM + "; COMMIT",
                BEGIN + " READ ONLY; SHOW work_mem; " + SUM + "; COMMIT",
                "SET default_transaction_isolation = serializable; COMMIT; " + SUM
            })
    void theReadOnlyAnomalyFails(String report) {
        WireClient withdrawal = session(BEGIN, read(1));
        session(BEGIN, write(1), "COMMIT");
        session(report.split("; "));
        assertFails(withdrawal, write(2) + "; COMMIT");
    }

    /** The withdrawal takes no ticket, so only the report's own predicate locks can stop it. A rollback would drop them. */
    @ParameterizedTest
    @ValueSource(strings = {SUM, "SELECT * FROM ledger a JOIN ledger b ON a.id = b.balance - 99"})
    void aLoneReadKeepsItsPredicateLocks(String report) {
        WireClient withdrawal = session(BEGIN, read(1));
        session(BEGIN, write(1), "COMMIT");
        session("SET default_transaction_isolation = serializable", report);
        assertFails(withdrawal, write(1, 1) + "; COMMIT");
    }

    /** The node cannot see the withdrawal while the report runs, since that has yet to import its snapshot there. */
    @Test
    void aReadOnlyTransactionOfOneNodeIsCheckedAgainstLateImports() {
        // On a full page the withdrawal would write to the index that the report has read, and be failed in its place.
        cluster.run("TRUNCATE ledger");
        ledger.reset();
        WireClient withdrawal = session(BEGIN, "SELECT 1");
        session(BEGIN, write(1), "COMMIT");
        WireClient report = session(BEGIN + " READ ONLY", read(1));
        withdrawal.run(read(1) + "; " + write(1, 1) + "; COMMIT");
        assertFails(report, "SELECT * FROM ledger WHERE id = " + ledger.key(1, 1));
    }

    /** Each would see one of two independent commits without the other. */
    @Test
    void twoReportsAgreeOnTheOrderOfCommits() {
        WireClient first = session(BEGIN);
        WireClient second = session(BEGIN);
        Trap late = cluster.tap(2)
                .hold(passage -> !passage.toNode()
                        && !passage.isControl()
                        && passage.message().type() == 'D');
        first.query(SUM).send();
        Trap held = late.awaitHit();
        second.query(SUM).send();
        awaitWaiter(0);
        held.release();
        assertThat(first.reply().lines()).isEqualTo(second.reply().lines());
    }

    @ParameterizedTest
    @ValueSource(strings = {BEGIN, BEGIN + " READ ONLY", BEGIN + " READ ONLY DEFERRABLE"})
    void aReportGetsThroughWhileItsRowsChange(String begin) {
        WireClient report = session(begin, SUM);
        session(BEGIN, write(1), write(2), "COMMIT");
        assertThat(report.run(SUM + "; COMMIT").lines()).containsExactly("4000");
    }

    @ParameterizedTest
    @ValueSource(strings = {BEGIN, BEGIN + " READ ONLY"})
    @Tag("long")
    void aReportThatBeginsOnOneNodeGetsThroughWhenItIsRetried(String begin) {
        WireClient report = session(begin, read(1), SUM);
        WireClient load = session(BEGIN, write(1), write(2), "COMMIT");
        assertFails(report, "COMMIT");
        report.run(begin + "; " + read(1) + "; " + SUM);
        load.run(BEGIN + "; " + write(1) + "; " + write(2) + "; COMMIT");
        report.run("COMMIT");
    }

    @Test
    @Tag("long")
    void aRetriedWriterHasItsTurnAndCannotKeepIt() {
        WireClient writer = session(BEGIN, read(1), "SELECT pg_sleep(0.2)", write(2, 1));
        String transfer = BEGIN + "; " + write(1) + "; " + write(2) + "; COMMIT";
        WireClient load = session(transfer);
        assertFails(writer, "COMMIT");
        String attempt = BEGIN + "; " + read(1) + "; " + write(2, 1);
        writer.run(attempt);
        load.query(transfer).send();
        awaitWaiter(1);
        writer.run("COMMIT");
        assertThat(load.reply().tags()).endsWith("COMMIT");

        writer.run(attempt);
        load.run(transfer);
        assertFails(writer, "COMMIT");
        writer.run(attempt);
        load.run(transfer);
    }

    @Test
    @Tag("long")
    void aDeferrableTransactionWaitsForASafeSnapshot() {
        WireClient withdrawal = session(BEGIN, read(1), write(1, 1));
        session(BEGIN, write(1), "COMMIT");
        WireClient report = session(BEGIN + " READ ONLY DEFERRABLE");
        Trap asked = cluster.tap(1).holdRequest("snapshot_is_safe");
        report.query(SUM).send();
        asked.awaitHit().release();
        withdrawal.run("COMMIT");
        assertThat(report.reply().lines()).containsExactly("4002");
        report.run("COMMIT");
    }

    @Test
    void aTransactionOfOneNodePaysNoTicket() {
        WireClient client = session();
        assertThat(cluster.tap(1)
                        .receivedDuring(() -> Stream.of(
                                        BEGIN,
                                        "SELECT set_config('app.tenant', '3', true)",
                                        "SELECT now()",
                                        "SET CONSTRAINTS ALL DEFERRED",
                                        read(1),
                                        "SHOW work_mem",
                                        write(1),
                                        "SELECT 1",
                                        "COMMIT")
                                .forEach(client::run)))
                .noneMatch(message ->
                        message.contains("ticket") || message.contains("PREPARE") || message.contains("decide"));
    }

    @Test
    void anOrdinaryRoleGetsTicketsOnlyByCommitting() {
        try (WireClient client = cluster.connectAs("ticket_user")) {
            client.run(BEGIN + "; " + read(1) + "; " + write(2) + "; COMMIT");
            client.run(BEGIN + " READ ONLY DEFERRABLE; " + SUM + "; COMMIT");
        }
        try (WireClient node = WireClient.connect(
                cluster.node(1).port(), Map.of("user", "ticket_user", "database", cluster.database()))) {
            for (String sql : List.of(
                    "SELECT pgbraid.take_ticket(gen_random_uuid(), true)",
                    "SELECT pgbraid.take_ticket(NULL, false)",
                    "DELETE FROM pgbraid.ticket",
                    "LOCK pgbraid.ticket",
                    "LOCK pgbraid.ticket_queue",
                    "LOCK pgbraid.keepers")) {
                assertThat(node.simple("SELECT 1; " + sql).sqlState()).isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
            }
        }
    }
}
