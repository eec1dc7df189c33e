package io.pgbraid.proxy.console;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.sql.Connection;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ConsoleTest {
    private static final TestCluster CLUSTER = TestCluster.start(2);

    private final WireClient admin = CLUSTER.connect();

    @BeforeAll
    static void load() {
        CLUSTER.run(
                "CREATE TABLE items (id int, secret text)",
                "SELECT create_distributed_table('items', 'id')",
                "INSERT INTO items SELECT n, 'x' FROM generate_series(1, 20) n",
                "CREATE ROLE console_guest LOGIN");
    }

    @AfterEach
    void resume() {
        admin.run("RESUME");
        admin.close();
    }

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    @ParameterizedTest
    @ValueSource(strings = {"POOLS", "CLIENTS", "TRANSACTIONS", "STATEMENTS", "STATS", "CONFIG"})
    void aReportIsListedAndWorksInEachProtocol(String report) {
        assertThat(admin.run("SHOW HELP").lines()).anyMatch(line -> line.startsWith("SHOW " + report + "|"));
        assertThat(admin.run("SHOW " + report).rows()).isNotEmpty();
        assertThat(admin.extended("SHOW " + report, true, List.of()).rows()).isNotEmpty();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SHOW POOLS",
                "SHOW CLIENTS",
                "SHOW TRANSACTIONS",
                "SHOW STATEMENTS",
                "SHOW STATS",
                "SHOW CONFIG",
                "PAUSE",
                "RESUME",
                "RELOAD",
                "KILL",
                "KILL 1"
            })
    void needsTheAdminRole(String command) {
        try (WireClient guest = CLUSTER.connectAs("console_guest")) {
            assertThat(guest.simple(command).sqlState()).isEqualTo("42501");
        }
    }

    @Test
    void aDriverGetsTypedColumns() throws SQLException {
        try (Connection connection = CLUSTER.jdbc();
                ResultSet rows = connection.prepareStatement("SHOW CLIENTS").executeQuery()) {
            assertThat(rows.next()).isTrue();
            assertThat(rows.getObject("id")).isInstanceOf(Integer.class);
            assertThat(rows.getObject("pinned")).isEqualTo(false);
            assertThat(rows.getTimestamp("connected_at").toInstant())
                    .isBetween(Instant.now().minusSeconds(600), Instant.now());
        }
    }

    @Test
    void showsATransactionWithItsNodes() {
        try (WireClient client = CLUSTER.connect()) {
            client.run("BEGIN; UPDATE items SET secret = 'y'");
            assertThat(admin.run("SHOW TRANSACTIONS").lines())
                    .anyMatch(line -> line.matches(
                            client.processId() + "\\|test_\\d+\\|postgres\\|idle in transaction\\|.*\\|node1, node2"));
        }
    }

    @Test
    void showsWhichStatementsScatterAndNoneOfTheirValues() {
        admin.run("SELECT id FROM items WHERE id = 1");
        admin.run("select id  from items where id = 2 -- hunter2");
        admin.run("SELECT id FROM items WHERE secret <> 'hunter2'");
        admin.simple("SELECT 'hunter2");
        assertThat(admin.run("SHOW STATEMENTS").lines())
                .anyMatch(line -> line.matches(
                        "2\\|0\\|[^|]+\\|[^|]+\\|2\\|1\\|0\\|one_node\\|\\|\\|SELECT id FROM items WHERE id = \\?"))
                .anyMatch(line -> line.matches(
                        "1\\|0\\|[^|]+\\|[^|]+\\|20\\|2\\|1\\|query\\|\\w+\\|push down and merge\\|.*secret <> \\?"))
                .noneMatch(line -> line.contains("hunter2"));
    }

    @Test
    void pauseWaitsForTransactionsAndHoldsNewOnesUntilResume() {
        try (WireClient open = CLUSTER.connect()) {
            open.run("BEGIN; UPDATE items SET secret = 'x'");
            CompletableFuture<Response> pause =
                    CompletableFuture.supplyAsync(() -> admin.simple("PAUSE " + CLUSTER.database()));
            awaitPaused(open, "1");
            assertThat(pause).isNotDone();
            open.run("COMMIT");
            assertThat(pause.join().tags()).containsExactly("PAUSE");

            open.query("INSERT INTO items VALUES (100)").send();
            try (WireClient late = CLUSTER.connect();
                    WireClient operator = CLUSTER.connect()) {
                late.query("INSERT INTO items VALUES (101)").send();
                awaitPaused(operator, "1");
                assertThat(CLUSTER.valueOnEachNode("SELECT count(*) FROM items WHERE id >= 100"))
                        .containsOnly("0");
                operator.run("RESUME");
                assertThat(late.reply().tags()).containsExactly("INSERT 0 1");
            }
            assertThat(open.reply().tags()).containsExactly("INSERT 0 1");
            open.run("DELETE FROM items WHERE id >= 100");
        }
    }

    @Test
    void aCancelledPauseIsTakenBack() {
        try (WireClient open = CLUSTER.connect()) {
            open.run("BEGIN");
            admin.query("PAUSE").send();
            awaitPaused(open, "1");
            admin.cancel();
            assertThat(admin.reply().sqlState()).isEqualTo("57014");
            awaitPaused(open, "0");
        }
    }

    @Test
    void killEndsOneClientOrAllOthers() {
        try (WireClient first = CLUSTER.connect();
                WireClient second = CLUSTER.connect()) {
            first.run("BEGIN; DELETE FROM items");
            admin.run("KILL " + first.processId());
            assertThat(first.reply().sqlState()).isEqualTo("57P01");
            assertThat(second.value("SELECT count(*) FROM items")).isEqualTo("20");
            admin.run("KILL");
            assertThat(second.reply().sqlState()).isEqualTo("57P01");
            awaitPaused(admin, "1");
        }
    }

    @Test
    void refusesWhatItDoesNotUnderstand() {
        assertThat(admin.simple("KILL 99999999999999999999").sqlState()).isEqualTo("42704");
        assertThat(admin.simple("KILL 'all'").sqlState()).isEqualTo("42601");
        assertThat(admin.simple("PAUSE another").sqlState()).isEqualTo("3D000");
        assertThat(admin.run("SHOW STATS").lines()).contains("pgbraid_errors_total|3D|1");
        awaitPaused(admin, "0");
    }

    @Test
    void aCommandThatNamesADatabaseLeavesTheOthersAlone() {
        try (TestCluster first = TestCluster.start(1);
                TestCluster second = TestCluster.start(1)) {
            int port = first.startProxy(first.config().set(ConfigKeys.DATABASES, List.of(second.database())))
                    .port();
            try (WireClient operator = WireClient.connect(port, first.database());
                    WireClient spared = WireClient.connect(port, first.database());
                    WireClient killed = WireClient.connect(port, second.database())) {
                operator.run("KILL " + second.database());
                assertThat(killed.reply().sqlState()).isEqualTo("57P01");
                assertThat(spared.value("SELECT 1")).isEqualTo("1");
                operator.run("RESUME " + first.database());
                awaitPaused(operator, "1");
            }
        }
    }

    private static void awaitPaused(WireClient observer, String value) {
        eventually(() -> assertThat(observer.run("SHOW STATS").lines()).contains("pgbraid_paused||" + value));
    }
}
