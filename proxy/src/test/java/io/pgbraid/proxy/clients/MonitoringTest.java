package io.pgbraid.proxy.clients;

import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.embedded.Ports;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.testing.Command;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Http;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.net.URLEncoder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The files under {@code docker/} against a real Prometheus and Grafana's schema. */
@Tag("clients")
class MonitoringTest {
    private static final Path PROMETHEUS_FILES = Resources.inCheckout("docker/prometheus");
    private static final List<String> DASHBOARDS = Stream.of("overview", "nodes", "executor")
            .map(name -> Resources.inCheckout("docker/grafana/dashboards/" + name + ".json")
                    .toString())
            .toList();
    private static final Pattern EXPRESSION = Pattern.compile("\"expr\": \"((?:[^\"\\\\]|\\\\.)*)\"");
    private static final Pattern METRIC_NAME = Pattern.compile("pgbraid_\\w+");

    @Test
    void promtoolAcceptsTheConfigurationAndTheRules() {
        assertThat(Command.of("promtool", "check", "config", "prometheus.yml")
                        .in(PROMETHEUS_FILES)
                        .run())
                .contains("rules found");
    }

    @Test
    void theDashboardsFitGrafanasSchema() {
        String report = Command.of("node", "check_dashboards.mjs")
                .with(DASHBOARDS.toArray(String[]::new))
                .in(Resources.inCheckout("proxy/src/test/clients"))
                .run();
        assertThat(report.lines()).hasSameSizeAs(DASHBOARDS).allMatch(line -> line.endsWith("is valid"));
    }

    @Test
    void everyPanelAndAlertHasData(@TempDir Path directory) throws IOException {
        try (TestCluster cluster = TestCluster.builder(2).ownNodes().start();
                EmbeddedNode replica = cluster.node(1).startReplica()) {
            String replicated = cluster.nodeUrls().get(1).replace("@", "@127.0.0.1:" + replica.port() + ",");
            ProxyServer proxy = cluster.startProxy(cluster.config()
                    .nodes(List.of(NodeUrl.parse(cluster.nodeUrls().get(0)), NodeUrl.parse(replicated)))
                    .set(ConfigKeys.METRICS_PORT, 0));
            int port = Ports.free();
            Process prometheus = startPrometheus(directory, port, proxy.metricsPort());
            try (WireClient client = WireClient.connect(proxy.port(), cluster.database())) {
                client.run("CREATE TABLE items (id int); SELECT create_distributed_table('items', 'id')");
                for (String expression :
                        Stream.concat(panelQueries(), alertMetrics()).toList()) {
                    eventually(() -> {
                        client.run("INSERT INTO items SELECT generate_series(1, 20)");
                        client.run("SELECT count(*) FROM items");
                        client.simple("SELECT 1 / 0");
                        String answer = Http.get(port, "/api/v1/query?query=" + URLEncoder.encode(expression, UTF_8))
                                .body();
                        assertThat(answer).as(expression).containsPattern("\"value\":\\[[\\d.]+,\"\\d");
                    });
                }
            } finally {
                prometheus.destroyForcibly().onExit().join();
            }
        }
    }

    private static Stream<String> panelQueries() {
        return DASHBOARDS.stream().flatMap(file -> {
            List<String> queries = EXPRESSION
                    .matcher(Resources.read(Path.of(file)))
                    .results()
                    .map(match -> match.group(1)
                            .translateEscapes()
                            .replace("$instance", ".+")
                            .replace("$__rate_interval", "1m"))
                    .toList();
            assertThat(queries).as(file).isNotEmpty();
            return queries.stream();
        });
    }

    private static Stream<String> alertMetrics() {
        return METRIC_NAME
                .matcher(Resources.read(PROMETHEUS_FILES.resolve("alerts.yml")))
                .results()
                .map(match -> match.group());
    }

    private static Process startPrometheus(Path directory, int port, int metricsPort) throws IOException {
        Files.copy(PROMETHEUS_FILES.resolve("alerts.yml"), directory.resolve("alerts.yml"));
        Files.writeString(
                directory.resolve("prometheus.yml"),
                Resources.read(PROMETHEUS_FILES.resolve("prometheus.yml"))
                        .replace("15s", "1s")
                        .replace("pgbraid:9543", "127.0.0.1:" + metricsPort));
        return new ProcessBuilder(
                        "prometheus",
                        "--config.file=prometheus.yml",
                        "--storage.tsdb.path=data",
                        "--web.listen-address=127.0.0.1:" + port)
                .directory(directory.toFile())
                .redirectErrorStream(true)
                .redirectOutput(directory.resolve("log").toFile())
                .start();
    }
}
