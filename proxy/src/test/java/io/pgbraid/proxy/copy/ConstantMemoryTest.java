package io.pgbraid.proxy.copy;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Tag("long")
@Timeout(300)
class ConstantMemoryTest {
    private static final int MEGABYTES = 400;
    private static final int ROWS_PER_MEGABYTE = 1000;

    @Test
    void streamsSeveralTimesItsHeapInEveryDirection() {
        try (TestCluster cluster = TestCluster.start(2)) {
            List<String> arguments = new ArrayList<>(List.of("serve", "--auth=trust", "--port=0", "--metrics-port=0"));
            cluster.nodeUrls().forEach(url -> arguments.add("--node=" + url));
            try (ProxyProcess proxy = ProxyProcess.start(List.of("-Xmx64m", "-XX:MaxDirectMemorySize=48m"), arguments)
                            .awaitReady();
                    WireClient client = WireClient.connect(proxy.port(), cluster.database())) {
                client.run("CREATE UNLOGGED TABLE t (k serial, v text); SELECT create_distributed_table('t', 'k')");
                byte[] megabyte =
                        ("x".repeat(999) + "\n").repeat(ROWS_PER_MEGABYTE).getBytes(UTF_8);
                client.query("COPY t (v) FROM STDIN").send().readUntil("G");
                IntStream.range(0, MEGABYTES)
                        .forEach(unused -> client.copyData(megabyte).send());
                assertThat(client.copyDone().reply().tags()).containsExactly("COPY " + MEGABYTES * ROWS_PER_MEGABYTE);

                client.run("SELECT undistribute_table('t')");
                assertThat(client.run("SELECT create_distributed_table('t', 'k')")
                                .tags())
                        .containsExactly("SELECT 1");

                client.query("COPY t TO STDOUT").send();
                int rows = 0;
                for (Message message = client.read(); message.type() != 'Z'; message = client.read()) {
                    rows += message.type() == 'd' ? 1 : 0;
                }
                assertThat(rows).isEqualTo(MEGABYTES * ROWS_PER_MEGABYTE);
            }
        }
    }
}
