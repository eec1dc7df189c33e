package io.pgbraid.proxy.session;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Timeouts as the nodes see them: they end clients, and none of the proxy's connections. */
@Tag("long")
@Timeout(90)
class ServerTimeoutTest {
    private static final String BACKENDS = """
            SELECT pid FROM pg_stat_activity
            WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()""";
    private static final String PATIENT = "-c statement_timeout=0 -c idle_session_timeout=0 -c transaction_timeout=0";

    private static WireClient patient(TestCluster cluster, int port) {
        return WireClient.connect(port, Map.of("user", "postgres", "database", cluster.database(), "options", PATIENT));
    }

    @Test
    void thoseOfTheConfigurationFilesEndOnlyClients() {
        try (Ledger ledger = new Ledger(TestCluster.builder(2).ownNodes().start())) {
            TestCluster cluster = ledger.cluster();
            List<WireClient> nodes = IntStream.range(0, 2)
                    .mapToObj(node -> patient(cluster, cluster.node(node).port()))
                    .toList();
            for (WireClient node : nodes) {
                for (String name :
                        List.of("statement", "lock", "transaction", "idle_session", "idle_in_transaction_session")) {
                    node.run("ALTER SYSTEM SET " + name + "_timeout = 700");
                }
                node.run("SELECT pg_reload_conf()");
            }
            eventually(() ->
                    assertThat(cluster.run("SHOW idle_session_timeout").lines()).containsExactly("700ms"));
            try (WireClient client = cluster.connect()) {
                assertThat(client.value(
                                ledger.sql("SELECT current_setting('idle_session_timeout') FROM ledger WHERE id = @1")))
                        .isEqualTo("700ms");
                List<String> before = nodes.get(1)
                        .run(BACKENDS + " AND state = 'idle' AND query LIKE '%FROM ledger%'")
                        .lines();
                assertThat(client.reply().sqlState()).isEqualTo("57P05");
                nodes.get(1).run("SELECT pg_sleep(0.7)");
                assertThat(nodes.get(1).run(BACKENDS).lines()).containsAll(before);
            }
            int later = cluster.startProxy(cluster.config()).port();
            try (WireClient client = patient(cluster, later);
                    WireClient writer = patient(cluster, cluster.port())) {
                // A keeper, on connections of the proxy's own, has the snapshot while this sleeps.
                client.run(ledger.sql(
                        "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_sleep(0.9) FROM ledger WHERE id = @0"));
                assertThat(client.value("SELECT count(*) FROM ledger; COMMIT")).isEqualTo("40");
                // A move's connections wait for this transaction.
                writer.query(ledger.sql(
                                "BEGIN; UPDATE ledger SET balance = 7 WHERE id = @1; SELECT pg_sleep(1.5); COMMIT"))
                        .send();
                client.run("SELECT pgbraid.drain_node('node2')");
                assertThat(writer.reply().error()).isEmpty();
                assertThat(client.value("SELECT sum(balance) FROM ledger")).isEqualTo("3907");
            }
            nodes.forEach(WireClient::close);
        }
    }

    @Test
    void aNodeFreesTheLocksOfAnIdleTransactionWhoseProxyHasFrozen() {
        try (Ledger ledger = new Ledger(TestCluster.start(2))) {
            TestCluster cluster = ledger.cluster();
            ProxyProcess proxy = cluster.startProxyProcess();
            String lock = ledger.sql("SELECT FROM ledger WHERE id = @1 FOR UPDATE");
            try (WireClient client = WireClient.connect(proxy.port(), cluster.database());
                    WireClient node = cluster.connectToNode(1)) {
                client.run("SET idle_in_transaction_session_timeout = 1000; BEGIN; " + lock);
                proxy.signal("STOP");
                try {
                    node.run("SET lock_timeout = '10s'; " + lock);
                } finally {
                    proxy.signal("CONT");
                }
                assertThat(client.reply().sqlState()).isEqualTo("25P03");
            }
        }
    }
}
