package io.pgbraid.proxy.session;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What portals and cursors over several nodes hold while they are open. */
@Timeout(120)
class OpenPortalsTest {
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.start(3);
        cluster.run(
                "CREATE TABLE items (k int, v int)",
                "SELECT create_distributed_table('items', 'k')",
                "INSERT INTO items SELECT n, 0 FROM generate_series(1, 700) n");
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "named"})
    void portalSeesNoCommitAfterItsBind(String portal) {
        try (WireClient client = cluster.connect()) {
            String before = client.value("SELECT sum(v) FROM items");
            client.run("BEGIN");
            client.parse("", "SELECT sum(v) FROM items").bind(portal, "").sync().reply();
            cluster.run("UPDATE items SET v = v + 1");
            Response reply = client.execute(portal, 0).sync().reply();
            assertThat(reply.lines()).containsExactly(before);
            assertThat(reply.tags()).containsExactly("SELECT 1");
            assertThat(client.value("SELECT sum(v) FROM items")).isNotEqualTo(before);
        }
    }

    @Test
    void portalSeesNoLaterWriteOfItsOwnTransaction() {
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN");
            Response reply = client.parse("", "SELECT count(*) FROM items a JOIN items b ON a.k = b.k + 1")
                    .bind("count", "")
                    .parse("", "DELETE FROM items")
                    .bind("", "")
                    .execute("", 0)
                    .execute("count", 0)
                    .sync()
                    .reply();
            assertThat(reply.lines()).containsExactly("699");
        }
    }

    @Test
    void portalOutsideABlockHasTheSnapshotOfItsBind() {
        try (WireClient client = cluster.connect()) {
            String before = client.value("SELECT sum(v) FROM items");
            client.parse("", "SELECT sum(v) FROM items").bind("", "").flush().readUntil("2E");
            cluster.run("UPDATE items SET v = v + 1");
            assertThat(client.execute("", 0).sync().reply().lines()).containsExactly(before);
        }
    }

    @Test
    void largeHeldCursorOutlivesItsTransactionAndMovesBothWays() {
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN");
            client.run("DECLARE c CURSOR WITH HOLD FOR SELECT k, repeat('x', 100000 + k) FROM items ORDER BY k");
            client.run("COMMIT");
            assertThat(keys(client.run("FETCH 2 FROM c"))).containsExactly("1", "2");
            assertThat(client.simple("SELECT 1 / 0").sqlState()).isEqualTo("22012");
            assertThat(keys(client.run("FETCH LAST FROM c"))).containsExactly("700");
            assertThat(keys(client.run("FETCH BACKWARD 2 FROM c"))).containsExactly("699", "698");
            assertThat(client.run("FETCH ABSOLUTE 5 FROM c").rows().get(0).get(1))
                    .hasSize(100_005);
            client.run("CLOSE c");
            assertThat(client.simple("FETCH c").sqlState()).isEqualTo("34000");
        }
    }

    @Test
    void cursorWithoutScrollStopsKeepingRowsOnceTheyAreMany() {
        try (WireClient client = cluster.connect()) {
            client.run("BEGIN");
            client.run("DECLARE c CURSOR FOR SELECT k, repeat('x', 100000 + k) FROM items ORDER BY k");
            client.run("MOVE 100 FROM c");
            assertThat(keys(client.run("FETCH FIRST FROM c"))).containsExactly("1");
            assertThat(keys(client.run("FETCH ABSOLUTE 699 FROM c"))).containsExactly("699");
            assertThat(keys(client.run("FETCH ALL FROM c"))).containsExactly("700");
            assertThat(client.simple("FETCH PRIOR FROM c").sqlState()).isEqualTo("55000");
        }
    }

    private static List<@Nullable String> keys(Response reply) {
        return reply.rows().stream().map(row -> row.get(0)).toList();
    }
}
