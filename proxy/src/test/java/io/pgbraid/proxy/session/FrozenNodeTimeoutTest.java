package io.pgbraid.proxy.session;

import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** A timeout answers the client before the proxy takes the node for lost, which would give another error. */
@Tag("long")
@Timeout(60)
class FrozenNodeTimeoutTest {
    private static final String STATEMENT = "SET statement_timeout = 500";
    private static final String LOCK = "SET lock_timeout = 500";
    private static final String READ = "SELECT balance FROM ledger WHERE id = @1";

    private static Ledger ledger;
    private static TestCluster cluster;

    /** A session that is set up, and then sends something to a node that has frozen. */
    private record Case(String setUp, Function<WireClient, WireClient> request, String outcome) {
        Case(String setUp, String sql, String outcome) {
            this(setUp, client -> client.query(ledger.sql(sql)), outcome);
        }
    }

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).ownNodes().tapped().start();
        ledger = new Ledger(cluster);
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    private static String write(int node, int index) {
        return "UPDATE ledger SET balance = balance + 1 WHERE id = " + ledger.key(node, index);
    }

    /** Leaves so many idle connections in each pool. */
    private static void fillPools(int count) {
        List<WireClient> clients =
                IntStream.range(0, count).mapToObj(index -> cluster.connect()).toList();
        clients.forEach(client -> client.run("BEGIN; SELECT count(*) FROM ledger"));
        clients.forEach(client -> client.run("COMMIT"));
        clients.forEach(WireClient::close);
    }

    private static void whileFrozen(int node, Case... cases) {
        fillPools(cases.length);
        List<WireClient> clients =
                Stream.of(cases).map(each -> cluster.connect()).toList();
        IntStream.range(0, cases.length).forEach(index -> clients.get(index).run(ledger.sql(cases[index].setUp())));
        List<String> outcomes;
        cluster.node(node).freeze();
        try {
            IntStream.range(0, cases.length)
                    .forEach(index ->
                            cases[index].request().apply(clients.get(index)).send());
            outcomes = clients.stream().map(client -> outcome(client.reply())).toList();
        } finally {
            cluster.node(node).thaw();
        }
        assertThat(outcomes)
                .containsExactlyElementsOf(Stream.of(cases).map(Case::outcome).toList());
        for (int index = 0; index < cases.length; index++) {
            try (WireClient client = clients.get(index)) {
                if (!outcomes.get(index).endsWith("?")) {
                    eventually(() -> assertThat(client.run("ROLLBACK; SELECT count(*) FROM ledger")
                                    .lines())
                            .containsExactly("40"));
                }
            }
        }
        eventually(() -> assertThat(cluster.valueOnEachNode("SELECT count(*) FROM pg_prepared_xacts"))
                .containsOnly("0"));
    }

    /** The SQLSTATE or else the last tag, and the transaction's status. A node that was taken for lost shows too. */
    private static String outcome(Response reply) {
        String message = reply.error().getOrDefault('M', "");
        return (message.contains("lost the connection") ? "lost " : "")
                + (reply.sqlState() != null
                        ? reply.sqlState()
                        : reply.tags().get(reply.tags().size() - 1))
                + " " + reply.status();
    }

    private static WireClient pipeline(WireClient client) {
        IntStream.range(0, 50)
                .forEach(
                        index -> client.parse("", ledger.sql(READ)).bind("", "").execute("", 0));
        return client.sync();
    }

    @Test
    void statementsEnd() {
        whileFrozen(
                1,
                new Case(STATEMENT, READ, "57014 I"),
                new Case("SET statement_timeout = 1000", READ, "57014 I"),
                new Case(STATEMENT, FrozenNodeTimeoutTest::pipeline, "57014 I"),
                new Case(STATEMENT, "SELECT count(*) FROM ledger", "57014 I"),
                new Case(STATEMENT, "COPY ledger TO STDOUT", "57014 I"),
                new Case(
                        STATEMENT,
                        client -> client.query("COPY ledger FROM STDIN")
                                .copyData("101\t1\n102\t1\n103\t1\n104\t1\n105\t1\n106\t1\n".getBytes(UTF_8))
                                .copyDone(),
                        "57014 I"),
                new Case(STATEMENT + "; BEGIN", write(1, 1), "57014 E"),
                new Case(STATEMENT + "; BEGIN; SAVEPOINT s; " + READ, READ, "57014 E"),
                new Case(STATEMENT + "; COMMIT; BEGIN ISOLATION LEVEL REPEATABLE READ", READ, "57014 E"),
                new Case(STATEMENT + "; BEGIN; " + write(1, 2), "ROLLBACK", "ROLLBACK I"),
                new Case(LOCK, READ, "55P03 I"),
                new Case(LOCK + "; COMMIT; BEGIN ISOLATION LEVEL REPEATABLE READ", READ, "55P03 E"),
                new Case(LOCK, "SELECT count(*) FROM ledger", "55P03 I"),
                new Case("SET transaction_timeout = 1000", READ, "25P04 ?"));
    }

    @Test
    void describesAndSettingsEnd() {
        whileFrozen(
                0,
                new Case(
                        STATEMENT,
                        client -> client.parse("s", "SELECT 'new', id FROM ledger")
                                .sync(),
                        "57014 I"),
                new Case(
                        LOCK,
                        client -> client.parse("s", "SELECT 'newer', id FROM ledger")
                                .sync(),
                        "55P03 I"),
                new Case(STATEMENT, "SET work_mem = '13MB'", "57014 I"),
                new Case(STATEMENT + "; BEGIN; SELECT 1", "SAVEPOINT s", "57014 E"));
    }

    @Test
    void aCommitThatMayTakeEffectIsNotReportedAsFailed() {
        whileFrozen(
                1,
                new Case(STATEMENT, write(1, 3), "08007 I"),
                new Case(LOCK, write(1, 4), "08007 I"),
                new Case(STATEMENT + "; BEGIN; " + write(1, 5), "COMMIT", "08007 I"));
        try (WireClient client = cluster.connect()) {
            client.run(STATEMENT + "; BEGIN; " + write(0, 6) + "; " + write(1, 6));
            Trap decision = cluster.tap(1)
                    .hold(passage -> passage.toNode()
                            && !passage.isControl()
                            && passage.message().contains("COMMIT"));
            client.query("COMMIT").send();
            decision.awaitHit();
            cluster.node(1).freeze();
            decision.release();
            assertThat(client.reply().sqlState()).isEqualTo("08007");
        } finally {
            cluster.node(1).thaw();
        }
        String balances = "SELECT DISTINCT balance FROM ledger WHERE id IN (%d, %d)"
                .formatted(ledger.key(0, 6), ledger.key(1, 6));
        eventually(() -> assertThat(cluster.run(balances).lines()).hasSize(1));
    }

    @Test
    void aCommitThatCannotPrepareFails() {
        whileFrozen(0, new Case(STATEMENT + "; BEGIN; " + write(0, 7) + "; " + write(1, 7), "COMMIT", "08006 I"));
        String balances = "SELECT DISTINCT balance FROM ledger WHERE id IN (%d, %d)"
                .formatted(ledger.key(0, 7), ledger.key(1, 7));
        assertThat(cluster.run(balances).lines()).containsExactly("100");
    }

    @Test
    void lockTimeoutCountsTheWaitForACommitOnSeveralNodes() {
        try (WireClient writer = cluster.connect();
                WireClient reader = cluster.connect()) {
            reader.run(LOCK);
            writer.run("BEGIN; " + write(0, 8) + "; " + write(1, 8));
            Trap half = cluster.tap(0).holdRequest("COMMIT PREPARED");
            writer.query("COMMIT").send();
            half.awaitHit();
            String row = "SELECT balance FROM ledger WHERE id = " + ledger.key(0, 8);
            List<Response> replies = Stream.of(
                            row, "SELECT count(*) FROM ledger", "BEGIN ISOLATION LEVEL REPEATABLE READ; " + row)
                    .map(reader::simple)
                    .toList();
            half.release();
            // Recovery would end the wait after three seconds, and the reads would then succeed.
            assertThat(replies).extracting(Response::sqlState).containsOnly("55P03");
            assertThat(writer.reply().tags()).containsExactly("COMMIT");
        }
    }

    @Test
    void oneConnectionThatHangsIsDropped() {
        try (WireClient client = cluster.connect()) {
            client.run(STATEMENT + "; BEGIN");
            Trap trap = cluster.tap(1).holdRequest("'held'");
            assertThat(client.simple(ledger.sql("SELECT 'held' FROM ledger WHERE id = @1"))
                            .error())
                    .containsEntry('M', "canceling statement due to statement timeout")
                    .containsEntry('D', "Node node2 does not answer.");
            trap.cut();
            assertThat(client.value("ROLLBACK; " + ledger.sql(READ))).isEqualTo("100");
        }
    }
}
