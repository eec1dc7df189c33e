package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.config.AuthMethod;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.nio.file.Files;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Log-ins while the home node is down, frozen or has no connection to spare. */
@Timeout(120)
class LoginDuringOutageTest {
    private static final TestCluster CLUSTER =
            TestCluster.builder(2).ownNodes().tapped().start();
    private static final String ON_SECOND =
            "SELECT mood || ' ' || current_setting('IntervalStyle') || ' ' || current_setting('DateStyle') FROM items WHERE id = 10";
    private static final String HOMES_DEFAULTS = "fine iso_8601 ISO, MDY";

    @BeforeAll
    static void fill() {
        CLUSTER.run(
                "CREATE SCHEMA app; CREATE TYPE app.mood AS ENUM ('fine'); CREATE TABLE app.items (id int, mood app.mood)",
                "SELECT create_distributed_table('app.items', 'id', 'range', bounds => '{10}')",
                "INSERT INTO app.items VALUES (10, 'fine')",
                "CREATE ROLE pgbraid_admin; GRANT USAGE ON SCHEMA app TO PUBLIC; GRANT SELECT ON app.items TO PUBLIC");
        for (String role : List.of("regular", "newcomer", "keeper")) {
            CLUSTER.run("CREATE ROLE %s LOGIN PASSWORD 'secret'; ALTER ROLE %<s SET search_path = app".formatted(role));
        }
        CLUSTER.run("GRANT pgbraid_admin TO keeper");
        CLUSTER.proxy().close();
        CLUSTER.node(0).execute("postgres", "ALTER SYSTEM SET IntervalStyle = iso_8601");
        CLUSTER.node(0).execute("postgres", "SELECT pg_reload_conf()");
        eventually(
                () -> assertThat(CLUSTER.valueOnEachNode("SHOW IntervalStyle")).startsWith("iso_8601"));
    }

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    private static WireClient connect(ProxyServer proxy, String role, String application) {
        return WireClient.connect(
                proxy.port(), Map.of("user", role, "database", CLUSTER.database(), "application_name", application));
    }

    /** The first cell of the query, or else the SQLSTATE. */
    private static String logIn(ProxyServer proxy, String role, String password, String sql) {
        String url = "jdbc:postgresql://127.0.0.1:%d/%s?socketTimeout=30&assumeMinServerVersion=15&ApplicationName=%s"
                .formatted(
                        proxy.port(), CLUSTER.database(), Thread.currentThread().getName());
        try (Connection connection = DriverManager.getConnection(url, role, password);
                ResultSet rows = connection.createStatement().executeQuery(sql)) {
            return rows.next() ? rows.getString(1) : "no row";
        } catch (SQLException failure) {
            return failure.getSQLState();
        }
    }

    private static void assertManyGetIn(List<ProxyServer> proxies) {
        List<CompletableFuture<String>> logins = IntStream.range(0, 24)
                .mapToObj(n -> CompletableFuture.supplyAsync(
                        () -> logIn(
                                proxies.get(n % proxies.size()),
                                n % 3 == 0 ? "regular" : "newcomer",
                                "secret",
                                "SELECT mood FROM items WHERE id = 10"),
                        work -> new Thread(work).start()))
                .toList();
        assertThat(logins.stream().map(CompletableFuture::join)).containsOnly("fine");
    }

    private static void assertAdminIsRecognised(ProxyServer proxy) {
        try (WireClient admin = connect(proxy, "keeper", "console");
                WireClient other = connect(proxy, "newcomer", "console")) {
            assertThat(admin.run("SHOW CLIENTS").lines()).anyMatch(line -> line.contains("keeper"));
            assertThat(other.simple("SHOW CLIENTS").sqlState()).isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
        }
    }

    private static void serveWithoutHome(Runnable failure, Runnable repair) {
        ProxyConfig.Builder scram = CLUSTER.config().set(ConfigKeys.AUTH, AuthMethod.SCRAM);
        try (ProxyServer trusting = CLUSTER.startProxy(CLUSTER.config());
                ProxyServer checking = CLUSTER.startProxy(scram)) {
            List<ProxyServer> both = List.of(trusting, checking);
            both.forEach(proxy ->
                    assertThat(logIn(proxy, "regular", "secret", "SELECT 1")).isEqualTo("1"));
            failure.run();
            try {
                assertManyGetIn(both);
                assertThat(logIn(checking, "newcomer", "guess", "SELECT 1")).isEqualTo(SqlState.INVALID_PASSWORD);
                assertAdminIsRecognised(trusting);
                try (WireClient client = connect(trusting, "newcomer", "defaults")) {
                    assertThat(client.value(ON_SECOND)).isEqualTo(HOMES_DEFAULTS);
                    client.run("SET DateStyle = German");
                    assertThat(client.value(ON_SECOND)).contains("German");
                }
            } finally {
                repair.run();
            }
            eventually(() -> assertThat(logIn(checking, "newcomer", "secret", "SELECT count(*) FROM items"))
                    .isEqualTo("1"));
        }
    }

    @Test
    void worksOnTheOtherNodesAfterACrash() {
        serveWithoutHome(CLUSTER.node(0)::crash, CLUSTER.node(0)::restart);
    }

    @Tag("long")
    @Test
    void worksOnTheOtherNodesDuringAFreeze() {
        serveWithoutHome(CLUSTER.node(0)::freeze, CLUSTER.node(0)::thaw);
    }

    @Tag("long")
    @Test
    void admitsOnlyAnAdminWhileNoNodeAnswers() {
        try (ProxyServer proxy = CLUSTER.startProxy(CLUSTER.config())) {
            CLUSTER.node(0).crash();
            CLUSTER.node(1).crash();
            try (WireClient admin = connect(proxy, "keeper", "console")) {
                assertThat(logIn(proxy, "keeper", "", "SHOW NODES")).isEqualTo("node1");
                assertThat(logIn(proxy, "regular", "", "SHOW HELP")).isEqualTo(SqlState.UNABLE_TO_CONNECT);
                assertThat(admin.simple(ON_SECOND).sqlState()).isEqualTo(SqlState.UNABLE_TO_CONNECT);
                CLUSTER.node(1).restart();
                eventually(() -> assertThat(admin.simple(ON_SECOND).lines()).containsExactly(HOMES_DEFAULTS));
            } finally {
                CLUSTER.node(0).restart();
                CLUSTER.node(1).restart();
            }
        }
    }

    /** The home node stores no verifier for these roles, so only a node can tell whether their passwords still hold. */
    @Tag("long")
    @Test
    void hasAnotherNodeJudgeAPasswordOfTheConfiguration() throws IOException {
        String roles = "CREATE ROLE listed LOGIN; ALTER ROLE listed SET search_path = app; CREATE ROLE outdated LOGIN";
        CLUSTER.node(0).execute("postgres", roles);
        CLUSTER.node(1).execute("postgres", roles);
        CLUSTER.node(1).execute("postgres", "ALTER ROLE listed PASSWORD 'given'; ALTER ROLE outdated PASSWORD 'newer'");
        Files.writeString(
                CLUSTER.node(1).directory().resolve("pg_hba.conf"),
                "host all listed,outdated all scram-sha-256\nhost all all all trust\n");
        CLUSTER.node(1).restart();
        try (ProxyServer proxy = CLUSTER.startProxy(CLUSTER.config()
                .set(ConfigKeys.AUTH, AuthMethod.SCRAM)
                .userPassword("listed", "given")
                .userPassword("outdated", "given"))) {
            CLUSTER.node(0).crash();
            // The last words of a crashing node count as a sign of life, so the very first attempt may still turn to
            // it.
            eventually(() -> assertThat(logIn(proxy, "listed", "given", "SELECT mood FROM items WHERE id = 10"))
                    .isEqualTo("fine"));
            assertThat(logIn(proxy, "outdated", "given", "SHOW HELP")).isEqualTo(SqlState.INVALID_PASSWORD);
        } finally {
            CLUSTER.node(0).restart();
        }
    }

    /** A session that holds a connection to another node may take the pool to twice its size. */
    @Test
    void needsNoPlaceInAFullPool() {
        List<WireClient> holders = new ArrayList<>();
        try (ProxyServer proxy = CLUSTER.startProxy(CLUSTER.config()
                .set(ConfigKeys.POOL_SIZE, 1)
                .set(ConfigKeys.POOL_WAIT_TIMEOUT, Duration.ofMinutes(10)))) {
            holders.add(connect(proxy, "keeper", "holder"));
            holders.add(connect(proxy, "keeper", "holder"));
            holders.get(1).run("BEGIN; SELECT FROM items WHERE id = 10");
            holders.get(0).run("BEGIN; SELECT FROM items WHERE id = 1");
            holders.get(1).run("SELECT FROM items WHERE id = 1");
            assertAdminIsRecognised(proxy);
        } finally {
            holders.forEach(WireClient::close);
        }
    }

    @Tag("long")
    @Test
    void endsAtLoginTimeoutWhileOneBackendHangs() {
        try (ProxyServer proxy =
                CLUSTER.startProxy(CLUSTER.config().set(ConfigKeys.LOGIN_TIMEOUT, Duration.ofSeconds(1)))) {
            Trap probe = CLUSTER.tap(0).holdRequest("current_schemas");
            assertThat(logIn(proxy, "regular", "", "SELECT 1")).isEqualTo(SqlState.QUERY_CANCELED);
            probe.cut();
        }
    }
}
