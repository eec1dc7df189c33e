package io.pgbraid.proxy.server;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.connect.Pulse;
import io.pgbraid.proxy.config.AuthMethod;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import io.pgbraid.wire.auth.ScramVerifier;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** Passwords of the configuration, and TLS on each kind of connection, against a node that checks both. */
@Timeout(90)
class NodeSecurityTest {
    private static final String ENCRYPTED = "SELECT ssl FROM pg_stat_ssl WHERE pid = (SELECT pg_backend_pid())";
    private static final String RULES = """
            hostssl all certified all trust clientcert=verify-ca
            hostssl all only_tls all trust
            hostnossl all only_clear all trust
            host all certified,only_tls,only_clear all reject
            host all postgres all trust
            host all all all scram-sha-256
            """;

    @TempDir
    private static Path files;

    private static TestCluster cluster;
    private static Certificates own;
    private static Certificates unrelated;

    @BeforeAll
    static void start() throws Exception {
        cluster = TestCluster.builder(1).ownNodes().start();
        own = Certificates.write(files, "server", "ip:127.0.0.1");
        unrelated = Certificates.write(files, "unrelated", "ip:127.0.0.1");
        Files.setPosixFilePermissions(own.key(), PosixFilePermissions.fromString("rw-------"));
        try (WireClient admin = cluster.connectToNode(0)) {
            Path rules = Files.writeString(Path.of(admin.value("SHOW hba_file")), RULES);
            for (Path file : List.of(own.certificate(), own.key())) {
                Path copy = Files.copy(file, rules.resolveSibling(file.getFileName()));
                Files.setOwner(
                        Files.setPosixFilePermissions(copy, PosixFilePermissions.fromString("rw-------")),
                        Files.getOwner(rules));
            }
            admin.run("CREATE ROLE certified LOGIN; CREATE ROLE only_tls LOGIN; CREATE ROLE only_clear LOGIN;"
                    + " CREATE ROLE control LOGIN PASSWORD 'control'");
            admin.run("CREATE DATABASE managed OWNER control");
            admin.run("ALTER SYSTEM SET ssl = on");
            admin.run("ALTER SYSTEM SET ssl_ca_file = 'server.crt'");
        }
        cluster.node(0).stop();
        cluster.node(0).restart();
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static NodeUrl url(String user, String database, String options) {
        return NodeUrl.parse(
                "postgresql://" + user + "@127.0.0.1:" + cluster.node(0).port() + "/" + database + "?" + options);
    }

    private static NodeUrl url(String options) {
        return url("postgres", cluster.database(), options);
    }

    private static ProxyConfig.Builder withoutSuperuser() {
        return cluster.config()
                .set(ConfigKeys.AUTH, AuthMethod.SCRAM)
                .nodes(List.of(url("control:control", "managed", "")));
    }

    private static String logIn(ProxyServer proxy, String database, String role, String password) {
        try (Connection connection = DriverManager.getConnection(
                "jdbc:postgresql://127.0.0.1:" + proxy.port() + "/" + database, role, password)) {
            return connection.isValid(0) ? "admitted" : "broken";
        } catch (SQLException refusal) {
            return refusal.getSQLState();
        }
    }

    private static void change(String sql) {
        cluster.node(0).execute("postgres", sql);
    }

    @Test
    void configuredPasswordEndsWithTheRolesOwnWherePgAuthidCannotBeRead() {
        String verifier = ScramVerifier.create("old").stored();
        change("CREATE ROLE by_password LOGIN PASSWORD 'old'; CREATE ROLE by_verifier LOGIN PASSWORD '" + verifier
                + "'");
        try (ProxyServer proxy = cluster.startProxy(
                withoutSuperuser().userPassword("by_password", "old").userPassword("by_verifier", verifier))) {
            for (String role : List.of("by_password", "by_verifier")) {
                assertThat(logIn(proxy, "managed", role, "old")).isEqualTo("admitted");
                change("ALTER ROLE " + role + " VALID UNTIL '2001-01-01'");
                assertThat(logIn(proxy, "managed", role, "old")).isEqualTo("28P01");
                change("ALTER ROLE " + role + " VALID UNTIL 'infinity'");
                assertThat(logIn(proxy, "managed", role, "old")).isEqualTo("admitted");
                change("ALTER ROLE " + role + " PASSWORD 'new'");
                assertThat(logIn(proxy, "managed", role, "old")).isEqualTo("28P01");
            }
        }
    }

    @Test
    void storedPasswordOutranksAnOutdatedConfiguredOne() {
        change("CREATE ROLE listed LOGIN PASSWORD 'old'");
        String database = cluster.database();
        try (ProxyServer proxy = cluster.startProxy(
                cluster.config().set(ConfigKeys.AUTH, AuthMethod.SCRAM).userPassword("listed", "old"))) {
            assertThat(logIn(proxy, database, "listed", "old")).isEqualTo("admitted");
            change("ALTER ROLE listed PASSWORD 'new'");
            assertThat(logIn(proxy, database, "listed", "old")).isEqualTo("28P01");
            assertThat(logIn(proxy, database, "listed", "new")).isEqualTo("admitted");
            change("ALTER ROLE listed NOLOGIN");
            assertThat(logIn(proxy, database, "listed", "new")).isEqualTo("28000");
            change("ALTER ROLE listed LOGIN PASSWORD NULL");
            assertThat(logIn(proxy, database, "listed", "old")).isEqualTo("28P01");
        }
    }

    @Test
    void unrelatedAuthorityIsRefusedOnControlAndReplicationConnections() {
        for (String mode : List.of("require", "verify-ca", "verify-full")) {
            NodeUrl wrong = url("sslmode=" + mode + "&sslrootcert=" + unrelated.certificate());
            assertThatThrownBy(() -> new ControlConnection(wrong).close())
                    .as(mode)
                    .hasMessageContaining("SSL");
            assertThatThrownBy(() -> ControlConnection.forReplication(wrong, new Pulse("node1"))
                            .close())
                    .hasMessageContaining("SSL");
            try (ControlConnection right =
                    new ControlConnection(url("sslmode=" + mode + "&sslrootcert=" + own.certificate()))) {
                assertThat(right.value(ENCRYPTED)).isEqualTo("t");
            }
        }
    }

    /** Whether both a control connection and a pooled one of the role are encrypted. */
    private static List<String> encryption(String role, String options) {
        try (ControlConnection control = new ControlConnection(url(role, cluster.database(), options));
                ProxyServer proxy = cluster.startProxy(cluster.config().nodes(List.of(url(options))));
                WireClient client =
                        WireClient.connect(proxy.port(), Map.of("user", role, "database", cluster.database()))) {
            return List.of(control.value(ENCRYPTED), String.valueOf(client.value(ENCRYPTED)));
        }
    }

    @Test
    void preferAndAllowFallBackAsLibpqDoes() {
        assertThat(encryption("postgres", "sslmode=prefer&sslrootcert=" + unrelated.certificate()))
                .containsOnly("f");
        assertThat(encryption("only_clear", "sslmode=prefer")).containsOnly("f");
        assertThat(encryption("postgres", "sslmode=allow")).containsOnly("f");
        assertThat(encryption("only_tls", "sslmode=allow&sslrootcert=" + own.certificate()))
                .containsOnly("t");
        NodeUrl wrong = url("only_tls", cluster.database(), "sslmode=allow&sslrootcert=" + unrelated.certificate());
        assertThatThrownBy(() -> new ControlConnection(wrong).close()).isInstanceOf(PgException.class);
    }

    @Test
    void clientCertificateServesBothKindsOfConnection() {
        assertThat(encryption("certified", "sslmode=require&sslcert=" + own.certificate() + "&sslkey=" + own.key()))
                .containsOnly("t");
    }

    @Test
    void modeThatLibpqRejectsIsRejected() {
        assertThatThrownBy(() -> url("sslmode=Verify-Full")).hasMessageContaining("sslmode");
        assertThatThrownBy(() -> url("sslmode=require&sslrootcert=system")).hasMessageContaining("verify-full");
    }

    @Test
    void encryptedConnectionsCanBeCancelled() {
        NodeUrl url = url("sslmode=require&sslrootcert=" + own.certificate());
        try (ProxyServer proxy = cluster.startProxy(cluster.config().nodes(List.of(url)));
                WireClient client = WireClient.connect(proxy.port(), cluster.database());
                ControlConnection control = new ControlConnection(url)) {
            client.query("SELECT pg_sleep(60)").send();
            CompletableFuture<Void> sleeping = CompletableFuture.runAsync(() -> control.execute("SELECT pg_sleep(60)"));
            eventually(() -> assertThat(cluster.valueOnEachNode(
                            "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))
                    .containsExactly("2"));
            client.cancel();
            assertThat(control.cancel()).isTrue();
            assertThat(client.reply().sqlState()).isEqualTo("57014");
            assertThatThrownBy(sleeping::join).hasMessageContaining("canceling statement");
        }
    }
}
