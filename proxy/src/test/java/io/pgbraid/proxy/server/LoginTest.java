package io.pgbraid.proxy.server;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.AuthMethod;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import io.pgbraid.wire.StartupPacket;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** SCRAM and TLS on both sides, against nodes that demand a password of everyone but their superuser. */
@Timeout(90)
class LoginTest {
    private static final String PASSWORD = "correct hörse";

    @TempDir
    private static Path files;

    private static TestCluster cluster;
    private static Certificates nodeCertificate;

    @BeforeAll
    static void start() throws Exception {
        cluster = TestCluster.builder(2).ownNodes().start();
        nodeCertificate = Certificates.write(files, "node", "ip:127.0.0.1");
        for (int node = 0; node < 2; node++) {
            try (WireClient admin = cluster.connectToNode(node)) {
                Path rules = Path.of(admin.value("SHOW hba_file"));
                Files.writeString(
                        rules,
                        "host all postgres all trust\nhostnossl all needs_tls all reject\nhost all all all scram-sha-256\n");
                for (Path file : List.of(nodeCertificate.certificate(), nodeCertificate.key())) {
                    Path copy = Files.copy(
                            file,
                            rules.resolveSibling(file.getFileName().toString().replace("node", "server")));
                    Files.setOwner(
                            Files.setPosixFilePermissions(copy, PosixFilePermissions.fromString("rw-------")),
                            Files.getOwner(rules));
                }
                admin.run("ALTER SYSTEM SET ssl = on");
            }
            cluster.node(node).stop();
            cluster.node(node).restart();
        }
        cluster.run(
                "CREATE ROLE app LOGIN PASSWORD '" + PASSWORD + "'",
                "CREATE ROLE needs_tls LOGIN PASSWORD '" + PASSWORD + "'",
                "CREATE TABLE things (id int PRIMARY KEY)",
                "SELECT create_distributed_table('things', 'id')",
                "GRANT ALL ON things TO app, needs_tls",
                "INSERT INTO things SELECT generate_series(1, 20)");
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static ProxyConfig.Builder scram() {
        return cluster.config().set(ConfigKeys.AUTH, AuthMethod.SCRAM);
    }

    /** The role that every node sees. */
    private static String logIn(ProxyServer proxy, String role, String password, String options) throws SQLException {
        String url = "jdbc:postgresql://127.0.0.1:" + proxy.port() + "/" + cluster.database() + "?" + options;
        try (Connection connection = DriverManager.getConnection(url, role, password);
                ResultSet result =
                        connection.createStatement().executeQuery("UPDATE things SET id = id RETURNING session_user")) {
            Set<String> roles = new TreeSet<>();
            while (result.next()) {
                roles.add(result.getString(1));
            }
            return String.join(",", roles);
        }
    }

    private static void assertRefused(
            ProxyServer proxy, String role, String password, String options, String sqlState) {
        assertThatThrownBy(() -> logIn(proxy, role, password, options))
                .isInstanceOfSatisfying(
                        SQLException.class,
                        error -> assertThat(error.getSQLState())
                                .as(error.getMessage())
                                .isEqualTo(sqlState));
    }

    @Test
    void clientsOwnProofLogsInToEveryNode() throws SQLException {
        ProxyServer proxy = cluster.startProxy(scram());
        assertThat(logIn(proxy, "app", PASSWORD, "")).isEqualTo("app");
        assertRefused(proxy, "app", "wrong", "", "28P01");
        assertRefused(proxy, "nobody", PASSWORD, "", "28P01");
        assertRefused(proxy, "postgres", "has none", "", "28P01");
    }

    @Test
    void changedOrExpiredPasswordStopsWorkingAtOnce() throws SQLException {
        ProxyServer proxy = cluster.startProxy(scram());
        cluster.run("CREATE ROLE changing LOGIN PASSWORD 'old' IN ROLE app");
        assertThat(logIn(proxy, "changing", "old", "")).isEqualTo("changing");
        cluster.run("ALTER ROLE changing PASSWORD 'new'");
        assertRefused(proxy, "changing", "old", "", "28P01");
        assertThat(logIn(proxy, "changing", "new", "")).isEqualTo("changing");
        cluster.run("ALTER ROLE changing VALID UNTIL '2001-01-01'");
        assertRefused(proxy, "changing", "new", "", "28P01");
    }

    @Test
    void configuredPasswordServesNodesThatSaltedItDifferently() throws SQLException {
        for (int node = 0; node < 2; node++) {
            cluster.node(node).execute(cluster.database(), "CREATE ROLE salted LOGIN PASSWORD 'secret' IN ROLE app");
        }
        assertThatThrownBy(() -> logIn(cluster.startProxy(scram()), "salted", "secret", ""))
                .hasMessageContaining("another SCRAM verifier")
                .hasMessageContaining("ALTER ROLE");
        assertThat(logIn(cluster.startProxy(scram().userPassword("salted", "secret")), "salted", "secret", ""))
                .isEqualTo("salted");
    }

    @Test
    void clientsCanVerifyTheProxyAndGetANewCertificateWithNoRestart() throws Exception {
        Certificates served = Certificates.write(files, "proxy", "dns:elsewhere.invalid");
        ProxyServer proxy =
                cluster.startProxy(scram().set(ConfigKeys.TLS_CERTIFICATE, Optional.of(served.certificate()))
                        .set(ConfigKeys.TLS_KEY, Optional.of(served.key())));
        String verify = "sslmode=verify-full&sslrootcert=" + served.certificate();
        assertRefused(proxy, "app", PASSWORD, verify, "08006");
        Certificates.write(files, "proxy", "ip:127.0.0.1");
        assertThat(logIn(proxy, "app", PASSWORD, verify)).isEqualTo("app");
    }

    @Test
    void nodesAreVerified() throws Exception {
        assertRefused(cluster.startProxy(scram()), "needs_tls", PASSWORD, "", "28000");
        Path authority = Files.copy(nodeCertificate.certificate(), files.resolve("authority.crt"));
        List<NodeUrl> urls = cluster.nodeUrls().stream()
                .map(url -> NodeUrl.parse(url + "?sslmode=verify-full&sslrootcert=" + authority))
                .toList();
        ProxyServer proxy = cluster.startProxy(scram().nodes(urls));
        assertThat(logIn(proxy, "needs_tls", PASSWORD, "")).isEqualTo("needs_tls");
        Certificates.write(files, "authority", "ip:127.0.0.1");
        assertRefused(proxy, "app", PASSWORD, "", "08001");
    }

    @Test
    void encryptionThatIsNotOfferedIsDeclinedAndANewerProtocolIsNegotiatedDown() {
        try (WireClient client = WireClient.open(cluster.port())) {
            for (int request : List.of(StartupPacket.GSS_REQUEST, StartupPacket.SSL_REQUEST)) {
                assertThat(client.bytes(ByteBuffer.allocate(8)
                                        .putInt(8)
                                        .putInt(request)
                                        .array())
                                .readByte())
                        .isEqualTo('N');
            }
            Response reply = client.startup(
                            (3 << 16) + 2,
                            Map.of("user", "postgres", "database", cluster.database(), "_pq_.future", "on"))
                    .reply();
            assertThat(reply.types()).matches("vRKS+Z");
            assertThat(reply.messages().get(0).contains("_pq_.future")).isTrue();
        }
    }

    @Test
    void eachDatabaseHasItsOwnTablesAndPlacement() {
        IntStream.range(0, 2).forEach(node -> cluster.node(node).execute("postgres", "CREATE DATABASE second"));
        ProxyServer proxy = cluster.startProxy(cluster.config().set(ConfigKeys.DATABASES, List.of("second")));
        try (WireClient first = WireClient.connect(proxy.port(), cluster.database());
                WireClient second = WireClient.connect(proxy.port(), "second")) {
            second.run("CREATE TABLE things (id int PRIMARY KEY)");
            second.run("INSERT INTO things SELECT generate_series(1, 30)");
            assertThat(second.value("SELECT count(*) FROM things")).isEqualTo("30");
            second.run("SELECT create_reference_table('things')");
            assertThat(second.value("SELECT count(*) FROM things")).isEqualTo("30");
            assertThat(first.value("SELECT count(*) FROM things")).isEqualTo("20");
        }
    }

    @Test
    void limitsBeforeLoginAreQuickAndClear() {
        ProxyServer proxy = cluster.startProxy(
                cluster.config().set(ConfigKeys.MAX_CLIENTS, 1).set(ConfigKeys.LOGIN_TIMEOUT, Duration.ofSeconds(1)));
        assertThatThrownBy(() -> WireClient.connect(proxy.port(), "missing")).hasMessageContaining("3D000");
        try (WireClient oversized = WireClient.open(proxy.port());
                WireClient silent = WireClient.open(proxy.port());
                WireClient admitted = WireClient.connect(proxy.port(), cluster.database())) {
            assertThat(oversized
                            .bytes(ByteBuffer.allocate(4).putInt(1 << 20).array())
                            .reply()
                            .sqlState())
                    .isEqualTo("08P01");
            assertThatThrownBy(() -> WireClient.connect(proxy.port(), cluster.database()))
                    .hasMessageContaining("53300");
            assertThat(silent.reply().sqlState()).isEqualTo("57014");
            assertThat(admitted.value("SELECT 1")).isEqualTo("1");
        }
    }
}
