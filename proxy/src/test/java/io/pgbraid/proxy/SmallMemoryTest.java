package io.pgbraid.proxy;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** A proxy with a 256 MB heap and 128 MB of direct memory. */
@Tag("long")
class SmallMemoryTest {
    private static final int CLIENTS = 5000;
    private static final int ROWS = 50_000;
    private static final int ROW_BYTES = 100_000;

    @Test
    void holdsManyClientsAndStreamsFiveGigabytesToOneThatPauses() {
        try (TestCluster cluster = TestCluster.start(2)) {
            cluster.run(
                    "CREATE TABLE items (id int PRIMARY KEY)",
                    "SELECT create_distributed_table('items', 'id')",
                    "INSERT INTO items SELECT generate_series(1, " + ROWS + ")");
            ProxyProcess proxy = cluster.startProxyProcess(
                    List.of("-Xmx256m", "-XX:MaxDirectMemorySize=128m", "-XX:+ExitOnOutOfMemoryError"));
            List<WireClient> clients = new ArrayList<>();
            try {
                while (clients.size() < CLIENTS) {
                    clients.add(WireClient.connect(proxy.port(), cluster.database()));
                }
                useEach(clients);
                stream(cluster, clients.get(0), "SELECT repeat('x', %d) FROM items".formatted(ROW_BYTES), ROWS);
                stream(
                        cluster,
                        clients.get(0),
                        "SELECT repeat('x', %d) FROM generate_series(1, %d)".formatted(ROW_BYTES, ROWS / 5),
                        ROWS / 5);
                useEach(clients);
            } finally {
                clients.forEach(WireClient::close);
            }
        }
    }

    /** All send before any reads, so nearly all wait for the pools at once. */
    private static void useEach(List<WireClient> clients) {
        for (int id = 1; id <= clients.size(); id++) {
            clients.get(id - 1).query("SELECT id FROM items WHERE id = " + id).send();
        }
        for (int id = 1; id <= clients.size(); id++) {
            assertThat(clients.get(id - 1).reply().lines()).containsExactly(Integer.toString(id));
        }
    }

    private static void stream(TestCluster cluster, WireClient client, String sql, int rows) {
        client.query(sql).readUntil("D");
        // Back-pressure has reached the nodes once no backend has done anything for two seconds.
        String held = """
                SELECT count(*) = 0 FROM pg_stat_activity
                WHERE datname = current_database() AND query LIKE 'SELECT%repeat(%' AND pid <> pg_backend_pid() AND state <> 'idle'
                  AND (wait_event_type IS DISTINCT FROM 'Client' OR state_change > now() - interval '2s')""";
        eventually(() -> assertThat(cluster.valueOnEachNode(held)).containsOnly("t"));
        int received = 1;
        Message message = client.read();
        for (; message.type() == 'D'; message = client.read()) {
            assertThat(message.body().length).isGreaterThan(ROW_BYTES);
            received++;
        }
        assertThat(message.strings()).containsExactly("SELECT " + rows);
        assertThat(received).isEqualTo(rows);
        client.reply();
    }
}
