package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Message sequences that must be answered exactly as one PostgreSQL answers them. */
@Timeout(60)
class ProtocolTest {
    private static final String POINT = "SELECT id, balance FROM ledger WHERE id = $1";
    private static final String ALL = "SELECT id FROM ledger ORDER BY id";
    private static final String DEBIT = "UPDATE ledger SET balance = balance - $2 WHERE id = $1";
    private static final String TOTAL = "SELECT sum(balance) FROM ledger";

    private static Ledger ledger;

    @BeforeAll
    static void start() {
        ledger = new Ledger(TestCluster.builder(2).set(ConfigKeys.POOL_SIZE, 2).start());
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    @BeforeEach
    void reset() {
        ledger.reset();
    }

    private static String key(int node) {
        return Integer.toString(ledger.key(node));
    }

    @Test
    void namedStatementRunsOnEachNode() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("s", POINT).describeStatement("s").sync().reply(),
                client.bind("", "s", key(0))
                        .describePortal("")
                        .execute("", 0)
                        .bind("", "s", key(1))
                        .execute("", 0)
                        .sync()
                        .reply(),
                client.bind(
                                "",
                                "s",
                                true,
                                List.of(ByteBuffer.allocate(4)
                                        .putInt(ledger.key(1))
                                        .array()))
                        .describePortal("")
                        .execute("", 0)
                        .sync()
                        .reply(),
                client.parse("s", ALL).sync().reply(),
                client.closeStatement("s")
                        .closeStatement("unknown")
                        .bind("", "s", key(0))
                        .sync()
                        .reply()));
    }

    @Test
    void errorSkipsToSyncAndUndoesThePipelineOnEveryNode() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("", DEBIT)
                        .bind("", "", key(0), "1")
                        .execute("", 0)
                        .bind("", "", key(1), "1")
                        .execute("", 0)
                        .bind("", "", key(1), "500")
                        .execute("", 0)
                        .parse("skipped", POINT)
                        .bind("", "", key(0), "1")
                        .execute("", 0)
                        .sync()
                        .reply(),
                client.describeStatement("skipped").sync().reply(),
                client.simple(TOTAL)));
    }

    @Test
    void errorOfTheProxysOwnUndoesWhatTheNodeHasRun() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("", DEBIT)
                        .bind("", "", key(1), "1")
                        .execute("", 0)
                        .bind("", "unknown")
                        .sync()
                        .reply(),
                client.simple(TOTAL)));
    }

    @Test
    void severalSyncsInOneWriteAreSeveralTransactions() {
        ledger.assertSameConversation(client -> {
            client.parse("", DEBIT)
                    .bind("", "", key(0), "1")
                    .execute("", 0)
                    .sync()
                    .bind("", "", key(1), "500")
                    .execute("", 0)
                    .sync()
                    .bind("", "", key(1), "2")
                    .execute("", 0)
                    .sync()
                    .query(TOTAL);
            return List.of(client.reply(), client.reply(), client.reply(), client.reply());
        });
    }

    @Test
    void flushDeliversWithoutEndingTheTransaction() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("", DEBIT).flush().readUntil("1"),
                client.bind("", "", key(1), "7").execute("", 0).flush().readUntil("C"),
                client.parse("", TOTAL).bind("", "").execute("", 0).flush().readUntil("C"),
                client.parse("", "SELECT 1 / (balance - 100) FROM ledger WHERE id = " + key(0))
                        .bind("", "")
                        .execute("", 0)
                        .sync()
                        .reply(),
                client.simple(TOTAL)));
    }

    @Test
    void flushDeliversEachAcknowledgementOfTheProxy() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("total", TOTAL).flush().readUntil("1"),
                client.describeStatement("total").flush().readUntil("T"),
                client.bind("p", "total").flush().readUntil("2"),
                client.describePortal("p").flush().readUntil("T"),
                client.closePortal("p").flush().readUntil("3"),
                client.parse("", "BEGIN")
                        .bind("", "")
                        .describePortal("")
                        .flush()
                        .readUntil("n"),
                client.closeStatement("total").flush().readUntil("3"),
                client.sync().reply()));
    }

    @Test
    void portalsAreFetchedInPartsAndInTurn() {
        ledger.assertSameConversation(client -> List.of(
                client.simple("BEGIN"),
                client.parse("", ALL)
                        .bind("all", "")
                        .describePortal("all")
                        .execute("all", 3)
                        .sync()
                        .reply(),
                client.parse("", "SELECT generate_series(1, 5) FROM ledger WHERE id = $1")
                        .bind("one", "", key(1))
                        .execute("one", 2)
                        .sync()
                        .reply(),
                client.simple(TOTAL),
                client.execute("all", 30)
                        .execute("one", 2)
                        .execute("all", 7)
                        .execute("all", 7)
                        .execute("all", 0)
                        .sync()
                        .reply(),
                client.closePortal("one").execute("one", 1).sync().reply(),
                client.simple("COMMIT"),
                client.execute("all", 1).sync().reply()));
    }

    @Test
    void writeWithRowLimitIsDoneWhole() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("", "UPDATE ledger SET balance = 7 RETURNING balance")
                        .bind("", "")
                        .execute("", 1)
                        .sync()
                        .reply(),
                client.simple(TOTAL)));
    }

    @Test
    void failedParseLeavesNothingBehind() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("s", "SELECT nothing FROM ledger").sync().reply(),
                client.parse("", "SELECT 1; SELECT 2").bind("", "").sync().reply(),
                client.parse("", "SELECT nothing FROM ledger")
                        .bind("", "")
                        .execute("", 0)
                        .sync()
                        .reply(),
                client.parse("s", POINT + " AND balance = $2")
                        .bind("", "s", key(1), "x")
                        .sync()
                        .reply(),
                client.bind("", "s").sync().reply(),
                client.bind("", "s", key(1), "100").execute("", 0).sync().reply()));
    }

    @Test
    void emptyStatements() {
        ledger.assertSameConversation(client -> List.of(
                client.simple(""),
                client.simple(" ; /* nothing */ ;"),
                client.parse("", "")
                        .bind("", "")
                        .describePortal("")
                        .execute("", 0)
                        .sync()
                        .reply(),
                client.sync().reply()));
    }

    @Test
    void preparedStatementSurvivesASchemaChangeThatKeepsItsColumns() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("some", POINT)
                        .parse("star", "SELECT * FROM ledger WHERE id = $1")
                        .sync()
                        .reply(),
                client.simple("ALTER TABLE ledger ADD note text"),
                client.bind("", "some", key(1)).execute("", 0).sync().reply(),
                client.bind("", "star", key(1)).execute("", 0).sync().reply(),
                client.simple("ALTER TABLE ledger DROP note"),
                client.bind("", "star", key(1)).execute("", 0).sync().reply()));
    }

    @Test
    void messageOfSeveralStatementsIsOneTransaction() {
        ledger.assertSameAnswers(
                "UPDATE ledger SET balance = 1 WHERE id = @0; UPDATE ledger SET balance = -1 WHERE id = @1; SELECT 1",
                "UPDATE ledger SET balance = 2 WHERE id = @1; COMMIT; UPDATE ledger SET balance = 3 WHERE id = @0; SELECT 1 / 0",
                "SELECT 'é' FROM ledger WHERE id = @0; SELECT nothing FROM ledger WHERE id = @1",
                "BEGIN; DELETE FROM ledger WHERE id = @1; COMMIT; SELEC",
                "DELETE FROM ledger WHERE id = @0; BEGIN; DELETE FROM ledger WHERE id = @1",
                "ROLLBACK",
                "BEGIN; UPDATE ledger SET balance = -1 WHERE id = @1; COMMIT",
                "COMMIT",
                "SELECT 1; VACUUM ledger",
                TOTAL);
    }

    @Test
    void transactionCommandsWarnAndFailAlike() {
        ledger.assertSameAnswers(
                "COMMIT",
                "ROLLBACK",
                "SAVEPOINT s",
                "COMMIT AND CHAIN",
                "SET LOCAL work_mem = '9MB'",
                "BEGIN NONSENSE",
                "START TRANSACTION READ ONLY",
                "BEGIN",
                "COMMIT AND CHAIN",
                "DELETE FROM ledger WHERE id = @1",
                "SELECT 1",
                "ROLLBACK TO s",
                "END",
                "BEGIN",
                "SELECT 1",
                "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE",
                "ABORT");
    }

    @Test
    void copyInTheExtendedProtocolIgnoresItsFirstSync() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("", "COPY ledger FROM STDIN")
                        .bind("", "")
                        .execute("", 0)
                        .sync()
                        .readUntil("G"),
                client.copyData("101\t1\n102\t".getBytes(UTF_8))
                        .copyData("2\n103\t3\n".getBytes(UTF_8))
                        .copyDone()
                        .sync()
                        .reply(),
                client.query("COPY ledger FROM STDIN").readUntil("G"),
                client.copyData("104\t1\n".getBytes(UTF_8))
                        .copyFail("changed my mind")
                        .reply(),
                client.simple(TOTAL)));
    }

    @Test
    void textKeepsItsMeaningWhenTheEncodingChangesAfterItWasSent() {
        String length = ledger.sql("SELECT length('é'), ascii('é') FROM ledger WHERE id = @1");
        ledger.assertSameConversation(client -> List.of(
                client.parse("s", length).sync().reply(),
                client.simple("SET client_encoding = 'LATIN1'; " + length),
                client.bind("", "s").execute("", 0).sync().reply()));
    }

    @Test
    void literalNowIsNotTakenFromAnEarlierSessionsStatement() {
        String sql = ledger.sql("SELECT 'now'::timestamptz FROM ledger WHERE id = @1");
        Set<String> seen = new HashSet<>();
        for (int session = 0; session < 3; session++) {
            try (WireClient client = ledger.cluster().connect()) {
                seen.addAll(client.parse("s", sql)
                        .bind("", "s")
                        .execute("", 0)
                        .sync()
                        .reply()
                        .lines());
            }
        }
        assertThat(seen).hasSize(3);
    }

    @Test
    void modesChainAndChangeAsInPostgres() {
        ledger.assertSameAnswers(
                "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY",
                "SELECT 1 / 0",
                "ROLLBACK AND CHAIN",
                "SELECT current_setting('transaction_isolation'), current_setting('transaction_read_only')",
                "COMMIT",
                "BEGIN",
                "SAVEPOINT s",
                "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE");
    }

    @Test
    void resetTakesNoSnapshot() {
        ledger.assertSameAnswers(
                "BEGIN",
                "RESET ALL",
                "RESET client_encoding",
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ",
                TOTAL);
    }

    @Test
    void noticesArriveOnce() {
        ledger.assertSameAnswers("DROP TABLE IF EXISTS missing", "DO $$BEGIN RAISE NOTICE 'hello'; END$$");
    }

    @Test
    void malformedBodyIsAnErrorAndBrokenFramingEndsTheSession() {
        ledger.assertSameConversation(client -> List.of(
                client.parse("", "SELECT 1")
                        .message('B', new byte[] {0, 0, 0})
                        .sync()
                        .reply(),
                client.message('D', new byte[] {'X', 0}).sync().reply(),
                client.message('Q', new byte[] {'S', (byte) 0xFF, 0}).reply(),
                client.message('?', new byte[0]).reply()));
    }

    @Test
    void rowLargerThanAnyBufferPassesThrough() {
        ledger.assertSameAnswers("SELECT repeat(md5(id::text), 100000), id FROM ledger WHERE id = @1");
    }
}
