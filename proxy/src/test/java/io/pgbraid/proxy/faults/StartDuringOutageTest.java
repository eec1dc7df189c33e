package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.embedded.Ports;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.testing.Http;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(120)
@Tag("long")
class StartDuringOutageTest {
    private static final ManagedCluster CLUSTER = new ManagedCluster();
    private static final String COUNT = "SELECT count(*) FROM items";

    @AfterAll
    static void stop() {
        CLUSTER.close();
    }

    @Test
    void servesWithoutAFrozenUnlistedNodeAndOneThatHasNoPrimary() {
        NodeUrl second = CLUSTER.urls().get(1);
        NodeUrl several = NodeUrl.parse(
                "postgresql://control@127.0.0.1:%d,%s/%s".formatted(Ports.free(), second.address(), second.database()));
        CLUSTER.node(1).crash();
        CLUSTER.node(2).freeze();
        try (ProxyServer proxy = CLUSTER.servers.startProxy(
                        CLUSTER.config().nodes(List.of(CLUSTER.urls().get(0), several)));
                WireClient client = CLUSTER.connect(proxy)) {
            assertThat(client.value(COUNT + " WHERE id < 10")).isEqualTo("10");
            Response refused = client.simple(COUNT + " WHERE id = 25");
            assertThat(refused.sqlState()).isEqualTo(SqlState.UNABLE_TO_CONNECT);
            assertThat(refused.error().get('M')).contains("node3");

            CLUSTER.node(1).restart();
            CLUSTER.node(2).thaw();
            eventually(() -> assertThat(client.simple(COUNT).lines()).containsExactly("30"));
            client.run("UPDATE items SET n = n + 1; CREATE TABLE later (); DROP TABLE later");
        }
    }

    @Test
    void waitsForTheHomeNodeAndAnswersMeanwhile() {
        CLUSTER.node(0).crash();
        NodeUrl stranger = NodeUrl.parse(CLUSTER.urls().get(0).toString().replace("//control@", "//stranger@"));
        try (ProxyServer proxy = CLUSTER.servers.startProxy(CLUSTER.config().set(ConfigKeys.METRICS_PORT, 0));
                ProxyServer misconfigured =
                        CLUSTER.servers.startProxy(CLUSTER.config().nodes(List.of(stranger)))) {
            assertThat(Http.get(proxy.metricsPort(), "/healthz").statusCode()).isEqualTo(200);
            assertThat(Http.get(proxy.metricsPort(), "/readyz").statusCode()).isEqualTo(503);
            assertThatThrownBy(() -> CLUSTER.connect(proxy)).hasMessageContaining("home node, node1");

            CLUSTER.node(0).restart();
            eventually(() -> assertThat(Http.get(proxy.metricsPort(), "/readyz").statusCode())
                    .isEqualTo(200));
            try (WireClient client = CLUSTER.connect(proxy)) {
                assertThat(client.value(COUNT)).isEqualTo("30");
            }
            assertThatThrownBy(() -> misconfigured.opened().get(1, TimeUnit.MINUTES))
                    .hasMessageContaining("\"stranger\" does not exist");
        }
    }
}
