package io.pgbraid.proxy.cli;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.Ports;
import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Http;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ServeCommandTest {
    @TempDir
    Path directory;

    @Test
    void reportsReloadsAndDrains() throws IOException {
        Path file = Files.writeString(directory.resolve("pgbraid.conf"), "log_format = json");
        try (TestCluster cluster = TestCluster.start(2)) {
            ProxyProcess proxy = cluster.startProxyProcess("--config=" + file);
            try (WireClient client = WireClient.connect(proxy.port(), cluster.database())) {
                client.run("CREATE TABLE items (id int); SELECT create_distributed_table('items', 'id')");
                checkReports(proxy, client);
                checkReload(proxy, client, file);
                checkDrain(proxy, client);
            }
            assertThat(cluster.valueOnEachNode("SELECT count(*) > 0 FROM items"))
                    .containsOnly("t");
            assertThat(proxy.output().lines()).allMatch(line -> line.matches("\\{\".*}"));
        }
    }

    private static void checkReports(ProxyProcess proxy, WireClient client) {
        client.run("SELECT count(*) FROM items");
        assertThat(Http.get(proxy.metricsPort(), "/healthz").statusCode()).isEqualTo(200);
        assertThat(Http.get(proxy.metricsPort(), "/readyz").statusCode()).isEqualTo(200);
        eventually(() -> assertThat(Http.get(proxy.metricsPort(), "/metrics").body())
                .contains(
                        "pgbraid_statement_duration_seconds_count{route=\"query\",} 1.0",
                        "pgbraid_node_up{node=\"node2\",} 1.0",
                        "jvm_memory_bytes_used"));
    }

    private static void checkReload(ProxyProcess proxy, WireClient client, Path file) throws IOException {
        Files.writeString(file, "log_slow_statements = 10ms\nevent_loops = 7");
        proxy.signal("HUP");
        eventually(() -> assertThat(proxy.output()).contains("a restart is needed for event_loops"));
        client.run("SELECT pg_sleep(0.02), 'hunter2'");
        eventually(() ->
                assertThat(proxy.output()).contains("SELECT pg_sleep(?), ?").doesNotContain("hunter2"));

        Files.writeString(file, "log_slow_statements = 0\npool_sise = 3");
        assertThat(client.simple("RELOAD").error().get('D')).contains("line 2", "pool_size");
        assertThat(client.run("SHOW CONFIG").lines()).anyMatch(line -> line.startsWith("log_slow_statements|10ms|t|"));
    }

    private static void checkDrain(ProxyProcess proxy, WireClient client) {
        client.run("BEGIN; INSERT INTO items SELECT generate_series(1, 20)");
        proxy.signal("TERM");
        eventually(() -> assertThat(Http.get(proxy.metricsPort(), "/readyz").statusCode())
                .isEqualTo(503));
        assertThat(client.run("COMMIT").tags()).containsExactly("COMMIT");
        assertThat(proxy.awaitExit()).isZero();
    }

    @Test
    void checkAcceptsGoodNodesAndChangesNothing() {
        try (TestCluster cluster = TestCluster.start(2)) {
            assertThat(run(
                            0,
                            "check",
                            "--node",
                            cluster.nodeUrls().get(0),
                            "--node",
                            cluster.nodeUrls().get(1)))
                    .contains("is ready");
            assertThat(cluster.valueOnEachNode("SELECT to_regnamespace('pgbraid') IS NULL"))
                    .containsOnly("t");
        }
    }

    @Test
    void saysWhatToFixAndShowsNoPassword() {
        String unreachable = "postgresql://app:hunter2@127.0.0.1:" + Ports.free() + "/shop";
        assertThat(run(1, "check", "--node", unreachable))
                .contains("cannot connect to")
                .doesNotContain("hunter2");
        assertThat(run(2, "serve", unreachable)).contains("Unmatched argument").doesNotContain("hunter2");
        assertThat(run(1, "serve")).contains("no node is given");
        assertThat(run(1, "serve", "--port", "http")).contains("port must be a whole number");
        assertThat(run(1, "check", "--config", directory.resolve("missing").toString()))
                .contains("does not exist");
        assertThat(run(1, "demo", "--nodes", "0")).contains("--nodes must be from 1");
    }

    private static String run(int status, String... arguments) {
        StringWriter output = new StringWriter();
        PrintWriter writer = new PrintWriter(output, true);
        assertThat(Main.commandLine().setOut(writer).setErr(writer).execute(arguments))
                .as("status after %s", output)
                .isEqualTo(status);
        return output.toString();
    }
}
