package io.pgbraid.proxy.console;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Admin commands are the cure for full pools and sick nodes, so they must work in just those states. */
@Timeout(60)
class ConsoleUnderStressTest {
    private static final String ADMIN = "stress_operator";
    private static final String GUEST = "stress_guest";
    private static final List<String> COMMANDS = Stream.concat(
                    Stream.of(
                                    "nodes tables shards moves pools clients transactions statements queries stats config help"
                                            .split(" "))
                            .map(report -> "SHOW " + report),
                    Stream.of("RELOAD", "RESUME"))
            .toList();

    private static TestCluster start(TestCluster.Builder builder) {
        TestCluster cluster = builder.set(ConfigKeys.POOL_SIZE, 1).start();
        cluster.run(
                "CREATE TABLE items (id int)",
                "SELECT create_distributed_table('items', 'id')",
                "DO $$ BEGIN CREATE ROLE pgbraid_admin; EXCEPTION WHEN duplicate_object THEN END $$",
                "CREATE ROLE " + ADMIN + " LOGIN IN ROLE pgbraid_admin",
                "CREATE ROLE " + GUEST + " LOGIN",
                "GRANT ALL ON items TO " + ADMIN);
        return cluster;
    }

    private static WireClient connectAnew(TestCluster cluster, String role) {
        return WireClient.connect(
                cluster.port(), Map.of("user", role, "database", cluster.database(), "application_name", "rescue"));
    }

    private static void runAll(WireClient admin) {
        for (String command : COMMANDS) {
            assertThat(admin.simple(command).sqlState()).as(command).isNull();
            assertThat(admin.extended(command, true, List.of()).sqlState())
                    .as(command)
                    .isNull();
        }
    }

    /** The driver runs SET application_name before anything else. */
    private static void showThroughDriver(TestCluster cluster) throws SQLException {
        try (Connection driver = DriverManager.getConnection(cluster.jdbcUrl().replace("=postgres", "=" + ADMIN));
                ResultSet clients = driver.createStatement().executeQuery("SHOW CLIENTS")) {
            assertThat(clients.next()).isTrue();
            assertThat(driver.getClientInfo("ApplicationName")).isEqualTo("PostgreSQL JDBC Driver");
        }
    }

    @Test
    void aFullPoolKeepsNoAdminWaiting() throws SQLException {
        try (TestCluster cluster = start(TestCluster.builder(2));
                WireClient early = cluster.connectAs(ADMIN);
                WireClient hog = cluster.connectAs(ADMIN)) {
            hog.run("BEGIN; DELETE FROM items");
            showThroughDriver(cluster);
            runAll(early);
            try (WireClient late = connectAnew(cluster, ADMIN)) {
                runAll(late);
                assertThat(late.run("SHOW TRANSACTIONS").lines())
                        .anyMatch(line -> line.startsWith(hog.processId() + "|"));
                late.extended("KILL " + hog.processId(), false, List.of());
                assertThat(hog.reply().sqlState()).isEqualTo("57P01");
                assertThat(late.value("SELECT count(*) FROM items")).isEqualTo("0");
            }
            cluster.run("REVOKE pgbraid_admin FROM " + ADMIN);
            assertThat(early.simple("SHOW POOLS").sqlState()).isEqualTo("42501");
            cluster.run("DROP ROLE pgbraid_admin");
        }
    }

    @Test
    void aPreparedCommandRunsDuringAPauseAndIsFetchedInParts() {
        try (TestCluster cluster = TestCluster.start(1);
                WireClient admin = cluster.connect();
                WireClient other = cluster.connect()) {
            admin.parse("resume", "RESUME").parse("help", "SHOW HELP").sync().reply();
            List<String> all = admin.run("SHOW HELP").lines();
            other.run("PAUSE");
            Response parts =
                    admin.bind("", "help").execute("", 2).execute("", 0).sync().reply();
            assertThat(parts.types()).startsWith("2DDsD");
            assertThat(parts.lines()).isEqualTo(all);
            assertThat(admin.bind("", "resume").execute("", 0).sync().reply().tags())
                    .containsExactly("RESUME");
        }
    }

    @Tag("long")
    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void theyAnswerWithEveryNodeDownOrFrozen(boolean frozen) throws SQLException {
        try (TestCluster cluster = start(TestCluster.builder(2).ownNodes());
                WireClient early = cluster.connectAs(ADMIN);
                WireClient guest = cluster.connectAs(GUEST);
                WireClient listener = cluster.connect();
                WireClient victim = cluster.connect()) {
            listener.run("LISTEN news");
            victim.run("BEGIN; DELETE FROM items");
            Stream.of(cluster.node(0), cluster.node(1)).forEach(frozen ? EmbeddedNode::freeze : EmbeddedNode::stop);
            assertThat(early.run("KILL " + victim.processId()).tags()).containsExactly("KILL");
            assertThat(victim.reply().sqlState()).isEqualTo("57P01");
            runAll(early);
            assertThat(guest.simple("SHOW POOLS").sqlState()).isEqualTo("42501");
            assertThat(listener.reply().error()).containsEntry('V', "FATAL");
            showThroughDriver(cluster);
            try (WireClient late = connectAnew(cluster, ADMIN)) {
                assertThat(late.run("SHOW NODES").lines()).hasSize(2).allMatch(line -> line.contains("|down|"));
                assertThat(late.run("SHOW TABLES").lines()).anyMatch(line -> line.startsWith("public|items|"));
                assertThat(late.run("SHOW MOVES").notices()).hasSize(2).anyMatch(notice -> notice.contains("node1"));
                assertThat(late.run("PAUSE").tags()).containsExactly("PAUSE");
                late.run("RESUME");
            }
        }
    }
}
