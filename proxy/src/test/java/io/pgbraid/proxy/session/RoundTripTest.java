package io.pgbraid.proxy.session;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Counts what nodes receive, to show that work on one node costs nothing beyond the client's own messages. */
@Timeout(60)
class RoundTripTest {
    private static Ledger ledger;
    private static WireClient client;

    @BeforeAll
    static void start() {
        ledger = new Ledger(
                TestCluster.builder(2).set(ConfigKeys.POOL_SIZE, 1).tapped().start());
        client = ledger.cluster().connect();
        client.run("SET pgbraid.share_reads = off");
        // A proxy asks for commits in doubt until it has found that it has the node to itself.
        String write = ledger.sql("UPDATE ledger SET balance = 100 WHERE id = @1");
        Eventually.eventually(
                () -> assertThat(received(() -> client.run(write))).hasSize(1));
    }

    @AfterAll
    static void stop() {
        client.close();
        ledger.close();
    }

    /** The second run counts, when the connection is open and has the session's settings. The home node hears nothing. */
    private static List<Message> received(Runnable action) {
        action.run();
        List<Message> messages = new ArrayList<>();
        assertThat(ledger.cluster()
                        .tap(0)
                        .receivedDuring(
                                () -> messages.addAll(ledger.cluster().tap(1).receivedDuring(action))))
                .isEmpty();
        return messages;
    }

    private static String types(List<Message> messages) {
        return messages.stream().map(message -> String.valueOf(message.type())).collect(Collectors.joining());
    }

    /** The messages after which a node answers and waits. */
    private static long roundTrips(List<Message> messages) {
        return messages.stream()
                .filter(message -> "QSH".indexOf(message.type()) >= 0)
                .count();
    }

    @Test
    void simpleQueryOnSeveralShardsOfOneNodeIsRelayedAsItIs() {
        String sql = "select /* as typed */ sum(balance) from LEDGER where id in (" + ledger.key(1, 0) + ", "
                + ledger.key(1, 1) + ", " + ledger.key(1, 2) + ");";
        List<Message> messages = received(() -> assertThat(client.value(sql)).isEqualTo("300"));
        assertThat(types(messages)).isEqualTo("Q");
        assertThat(messages.get(0).strings()).containsExactly(sql);
    }

    @Test
    void extendedQueryIsRelayedMessageForMessage() {
        assertThat(types(received(() -> client.extended(
                        "SELECT balance + 1 FROM ledger WHERE id = $1", false, List.of(ledger.key(1))))))
                .isEqualTo("PBDES");
    }

    @Test
    void preparedStatementIsParsedOncePerConnection() {
        client.parse("debit", "UPDATE ledger SET balance = balance + 0 WHERE id = $1")
                .sync()
                .reply();
        assertThat(types(received(() -> client.bind("", "debit", ledger.sql("@1"))
                        .execute("", 0)
                        .sync()
                        .reply())))
                .isEqualTo("BES");
    }

    @Test
    void transactionOnOneNodeSavesTheRoundTripOfItsBegin() {
        List<Message> messages = received(() -> {
            client.run("BEGIN");
            client.run("SET LOCAL work_mem = '9MB'");
            client.run("SAVEPOINT s");
            client.run("UPDATE ledger SET balance = 100 WHERE id = " + ledger.key(1, 0));
            client.run("UPDATE ledger SET balance = 100 WHERE id = " + ledger.key(1, 1));
            client.run("COMMIT");
        });
        assertThat(roundTrips(messages)).isEqualTo(3);
        assertThat(messages).noneMatch(message -> message.contains("PREPARE"));
        assertThat(messages.get(messages.size() - 1).strings()).containsExactly("COMMIT");
    }

    @Test
    void wholeTransactionInOneMessageIsOneRoundTrip() {
        assertThat(
                        roundTrips(
                                received(
                                        () -> client.run(
                                                ledger.sql(
                                                        "BEGIN; UPDATE ledger SET balance = 100 WHERE id = @1; SELECT 1 FROM ledger WHERE id = @1; COMMIT")))))
                .isEqualTo(1);
    }

    @Test
    void writesToTwoNodesCommitInTwoPhases() {
        List<Message> home = ledger.cluster()
                .tap(0)
                .receivedDuring(
                        () -> client.run(
                                ledger.sql(
                                        "UPDATE ledger SET balance = 100 WHERE id = @0; UPDATE ledger SET balance = 100 WHERE id = @1")));
        assertThat(home)
                .filteredOn(message -> message.contains("PREPARE"))
                .satisfiesExactly(
                        message -> assertThat(message.strings().get(1)).startsWith("PREPARE TRANSACTION"),
                        message -> assertThat(message.strings().get(0)).startsWith("COMMIT PREPARED"));
    }

    @Test
    void nodeThatOnlyReadNeedsNoSecondPhase() {
        List<Message> home = ledger.cluster()
                .tap(0)
                .receivedDuring(() -> client.run(ledger.sql(
                        "SELECT 1 FROM ledger WHERE id = @0; UPDATE ledger SET balance = 100 WHERE id = @1")));
        assertThat(home).isNotEmpty().noneMatch(message -> message.contains("PREPARE"));
    }

    @Test
    void preparedReadOfAllNodesCostsEachOneRoundTripOnceItsTableIsLocked() {
        try (WireClient reader = ledger.cluster().connect()) {
            reader.run("SET pgbraid.consistent_reads = off; BEGIN");
            reader.parse("range", "SELECT id FROM ledger WHERE id BETWEEN $1 AND $2 ORDER BY id")
                    .sync()
                    .reply();
            Runnable read = () -> assertThat(reader.bind("", "range", "2", "4")
                            .execute("", 0)
                            .sync()
                            .reply()
                            .lines())
                    .containsExactly("2", "3", "4");
            read.run();
            assertThat(types(ledger.cluster().tap(1).receivedDuring(read))).isEqualTo("CBSDES");
            reader.run("ROLLBACK");
        }
    }
}
