package io.pgbraid.proxy.session;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Cancel requests, disconnects, slow clients and lost connections. */
@Timeout(60)
class InterruptionTest {
    private static final String SLEEPING =
            "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()";

    private static Ledger ledger;
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2)
                .set(ConfigKeys.POOL_SIZE, 1)
                .set(ConfigKeys.EVENT_LOOPS, 2)
                .set(ConfigKeys.POOL_WAIT_TIMEOUT, Duration.ofSeconds(10))
                .start();
        ledger = new Ledger(cluster);
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    private static void awaitSleeping(String... perNode) {
        Eventually.eventually(
                () -> assertThat(cluster.valueOnEachNode(SLEEPING)).containsExactly(perNode));
    }

    private static void endBackends(int node) {
        try (WireClient direct = cluster.connectToNode(node)) {
            direct.run(
                    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = current_database() AND application_name = '' AND pid <> pg_backend_pid()");
        }
    }

    @Test
    void cancelStopsARelayedStatement() {
        try (WireClient client = cluster.connect()) {
            client.query(ledger.sql("SELECT pg_sleep(50) FROM ledger WHERE id = @1"))
                    .send();
            awaitSleeping("0", "1");
            client.cancel();
            assertThat(client.reply().sqlState()).isEqualTo("57014");
            assertThat(client.value(ledger.sql("SELECT id FROM ledger WHERE id = @1")))
                    .isEqualTo(ledger.sql("@1"));
        }
    }

    @Test
    void statementTimeoutCoversTheWaitForAConnection() {
        String read = ledger.sql("SELECT count(*) FROM ledger WHERE id = @1");
        try (WireClient holder = cluster.connect();
                WireClient client = cluster.connect()) {
            client.run("SET statement_timeout = 500");
            holder.run("BEGIN");
            holder.run(read);

            for (Response late : List.of(client.simple(read), client.extended(read, false, List.of()))) {
                assertThat(late.sqlState()).isEqualTo("57014");
                assertThat(late.error().get('D')).isEqualTo("The statement was waiting for a connection to a node.");
            }

            holder.run("COMMIT");
            assertThat(client.value(read)).isEqualTo("1");
        }
    }

    @Test
    void statementTimeoutCountsEachStatementOfAPipelineByItself() {
        try (WireClient client = cluster.connect()) {
            client.run("SET statement_timeout = 1500");
            for (String node : List.of("@1", "@1", "@1", "@1", "@0")) {
                client.parse("", ledger.sql("SELECT pg_sleep(0.45) FROM ledger WHERE id = " + node))
                        .bind("", "")
                        .execute("", 0);
            }
            assertThat(client.sync().reply().tags()).hasSize(5).containsOnly("SELECT 1");
        }
    }

    @Test
    void cancelStopsEveryNodeAndLeavesTheSavepointUsable() {
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN; SAVEPOINT s");
            client.query("SELECT count(*) FROM ledger WHERE pg_sleep(50) IS NULL")
                    .send();
            awaitSleeping("1", "1");
            client.cancel();
            assertThat(client.reply().sqlState()).isEqualTo("57014");
            client.run("ROLLBACK TO s");
            assertThat(client.value("SELECT count(*) FROM ledger")).isEqualTo("40");
        }
    }

    @Test
    void backendFunctionsTakeTheIdThatAClientWasGiven() {
        cluster.run("CREATE ROLE interruption_bystander LOGIN");
        try (WireClient victim = cluster.connect();
                WireClient bystander = cluster.connectAs("interruption_bystander");
                WireClient operator = cluster.connect()) {
            assertThat(victim.value("SELECT pg_backend_pid()")).isEqualTo(Integer.toString(victim.processId()));
            victim.query(ledger.sql("SELECT pg_sleep(50) FROM ledger WHERE id = @1"))
                    .send();
            awaitSleeping("0", "1");
            assertThat(bystander
                            .simple("SELECT pg_cancel_backend(" + victim.processId() + ")")
                            .sqlState())
                    .isEqualTo("42501");
            assertThat(operator.extended("SELECT pg_cancel_backend($1)", false, List.of(victim.processId()))
                            .lines())
                    .containsExactly("t");
            assertThat(victim.reply().sqlState()).isEqualTo("57014");
            assertThat(operator.value("SELECT pg_catalog.pg_terminate_backend(" + victim.processId() + ")"))
                    .isEqualTo("t");
            assertThat(victim.reply().sqlState()).isEqualTo("57P01");
        }
    }

    @Test
    void lateCancelDoesNotHitTheNextUserOfTheConnection() {
        try (WireClient first = cluster.connect();
                WireClient second = cluster.connect()) {
            first.run(ledger.sql("SELECT 1 FROM ledger WHERE id = @1"));
            second.query(ledger.sql("SELECT pg_sleep(0.7) FROM ledger WHERE id = @1"))
                    .send();
            first.cancel();
            assertThat(second.reply().tags()).containsExactly("SELECT 1");
        }
    }

    @Test
    void disconnectStopsTheStatementAndRollsBack() {
        try (WireClient client = cluster.connect()) {
            client.query(
                            ledger.sql(
                                    "UPDATE ledger SET balance = 1 WHERE id = @1; SET work_mem = '9MB'; SELECT pg_sleep(50) FROM ledger WHERE id = @0"))
                    .send();
            awaitSleeping("1", "0");
        }
        awaitSleeping("0", "0");
        assertThat(cluster.run(ledger.sql("SELECT balance, current_setting('work_mem') FROM ledger WHERE id = @1"))
                        .lines())
                .containsExactly("100|4MB");
    }

    @Test
    void clientThatDoesNotReadHoldsTheNodeBack() {
        String blocked =
                "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'ClientWrite' AND datname = current_database()";
        try (WireClient client = cluster.connect()) {
            // A hundred gigabytes: a proxy that kept reading would run out of memory before the node ever had to wait.
            client.query(ledger.sql(
                            "SELECT repeat('x', 10000), generate_series(1, 10000000) FROM ledger WHERE id = @1"))
                    .send();
            Eventually.eventually(() -> IntStream.range(0, 10)
                    .forEach(
                            look -> assertThat(cluster.valueOnEachNode(blocked)).containsExactly("0", "1")));
            for (int row = 0; row < 5000; row++) {
                assertThat(client.read().type()).isIn('T', 'D');
            }
        }
        assertThat(cluster.run(ledger.sql("SELECT balance FROM ledger WHERE id = @1"))
                        .lines())
                .containsExactly("100");
    }

    @Test
    void idleConnectionThatDiedIsReplacedUnseen() {
        try (WireClient client = cluster.connect()) {
            client.run("SET work_mem = '9MB'");
            String query = ledger.sql("SELECT current_setting('work_mem') FROM ledger WHERE id = @1");
            client.run(query);
            endBackends(1);
            assertThat(client.value(query)).isEqualTo("9MB");
        }
    }

    @Test
    void connectionLostInATransactionFailsItEverywhere() {
        try (WireClient client = cluster.connect()) {
            client.run(
                    ledger.sql(
                            "BEGIN; UPDATE ledger SET balance = 1 WHERE id = @0; UPDATE ledger SET balance = 1 WHERE id = @1; SAVEPOINT s"));
            endBackends(1);
            Response commit = client.simple("COMMIT");
            assertThat(commit.sqlState()).isEqualTo("57P01");
            assertThat(commit.status()).isEqualTo('I');
            assertThat(client.value("SELECT min(balance) FROM ledger")).isEqualTo("100");
        }
    }

    @Test
    void sessionsThatEachHoldPartOfAnExhaustedPoolBothGoOn() {
        try (WireClient first = cluster.connect();
                WireClient second = cluster.connect()) {
            first.run(ledger.sql("BEGIN; SELECT 1 FROM ledger WHERE id = @0"));
            second.run(ledger.sql("BEGIN; SELECT 1 FROM ledger WHERE id = @1"));
            first.query(ledger.sql("SELECT 1 FROM ledger WHERE id = @1; COMMIT"))
                    .send();
            second.query(ledger.sql("SELECT 1 FROM ledger WHERE id = @0; COMMIT"))
                    .send();
            assertThat(first.reply().tags()).containsExactly("SELECT 1", "COMMIT");
            assertThat(second.reply().tags()).containsExactly("SELECT 1", "COMMIT");
        }
    }

    @Test
    void waitForAConnectionCanBeCancelled() {
        try (WireClient holder = cluster.connect();
                WireClient waiter = cluster.connect()) {
            holder.run(ledger.sql("BEGIN; SELECT 1 FROM ledger WHERE id = @1"));
            waiter.query(ledger.sql("SELECT 1 FROM ledger WHERE id = @1")).send();
            CompletableFuture<Response> reply = CompletableFuture.supplyAsync(waiter::reply);
            Eventually.eventually(() -> {
                waiter.cancel();
                assertThat(reply).isDone();
            });
            assertThat(reply.join().sqlState()).isEqualTo("57014");
        }
    }
}
