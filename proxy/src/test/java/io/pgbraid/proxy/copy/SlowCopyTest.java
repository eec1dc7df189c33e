package io.pgbraid.proxy.copy;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.schema.Twins;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

/** COPY from a client that pauses between its rows. */
@Timeout(60)
@Tag("long")
class SlowCopyTest {
    @RegisterExtension
    final Twins twins = new Twins();

    @Test
    void reportsABadRowBeforeTheClientsLast() {
        twins.run(
                "CREATE TABLE plain (k int, v int)",
                "CREATE TABLE sharded (k int, v int)",
                "CREATE TABLE numbered (k int, v int, id serial)",
                "SELECT create_distributed_table('sharded', 'k'), create_distributed_table('numbered', 'k')");
        for (String table : List.of("plain", "sharded", "numbered")) {
            for (int key : List.of(2, 3, 11)) {
                String sql = "COPY " + table + " (k, v) FROM STDIN";
                assertThat(firstError(twins.proxy(), sql, key)).isEqualTo(firstError(twins.plain(), sql, key));
            }
        }
    }

    private static List<@Nullable String> firstError(WireClient client, String sql, int key) {
        client.query(sql).readUntil("G");
        Map<Character, String> error = client.copyData(("1\t1\n" + key + "\tx\n").getBytes(UTF_8))
                .reply()
                .error();
        client.copyDone();
        return Arrays.asList(error.get('C'), error.get('W'));
    }

    @Test
    void loadsTheHomeNodesRowsInParts() throws InterruptedException {
        twins.run("CREATE TABLE t (k int, v int, id serial)", "SELECT create_distributed_table('t', 'k')");
        for (String last : List.of("2,0\n3,0\n11,0\n", "2,x\n", "3,x\n", "11,x\n")) {
            Response expected = loadSlowly(twins.plain(), last);
            Response found = loadSlowly(twins.proxy(), last);
            assertThat(found.tags()).isEqualTo(expected.tags());
            assertThat(found.sqlState()).isEqualTo(expected.sqlState());
            if (expected.sqlState() != null) {
                assertThat(found.error().get('W')).isEqualTo(expected.error().get('W'));
            }
            twins.run("TABLE t");
        }
    }

    private static Response loadSlowly(WireClient client, String last) throws InterruptedException {
        client.query("COPY t (k, v) FROM STDIN (FORMAT csv, HEADER match)").readUntil("G");
        client.copyData("k,v\n2,1\n3,1\n11,1\n".getBytes(UTF_8)).send();
        Thread.sleep(300);
        return client.copyData(last.getBytes(UTF_8)).copyDone().reply();
    }
}
