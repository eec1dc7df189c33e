package io.pgbraid.proxy.tpch;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Http;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** {@code -Dtpch.scale=1} runs it at full size, which takes several minutes. */
@Tag("long")
class TpchSmallHeapTest {
    private static final double SCALE = Double.parseDouble(System.getProperty("tpch.scale", "0.03"));

    private static final int STREAMS = 4;

    /** A heap of 64 MB, of which each query may hold so little that joins and groups spill, stands in for more rows. */
    @Test
    @Timeout(value = 40, unit = TimeUnit.MINUTES)
    void fourStreamsMatchPlainPostgresInASmallHeap(@TempDir Path scratch) throws IOException, SQLException {
        try (TestCluster cluster = TestCluster.start(2)) {
            ProxyProcess proxy = SCALE < 1
                    ? cluster.startProxyProcess(
                            ProxyProcess.withHeap(64),
                            "--config=" + Files.writeString(scratch.resolve("small.conf"), "query_memory = 2MB"))
                    : cluster.startProxyProcess(ProxyProcess.withHeap(256));
            TpchLoader.load(cluster, proxy.port(), scratch, SCALE);
            List<Response> expected;
            try (WireClient plain = cluster.connectToPlain()) {
                expected = IntStream.rangeClosed(1, TpchData.QUERIES)
                        .mapToObj(number -> plain.run(TpchData.query(number)))
                        .toList();
            }
            IntStream.range(0, STREAMS)
                    .mapToObj(stream -> CompletableFuture.runAsync(
                            () -> run(stream, WireClient.connect(proxy.port(), cluster.database()), expected),
                            task -> new Thread(task).start()))
                    .toList()
                    .forEach(CompletableFuture::join);
            if (SCALE < 1) {
                assertThat(Http.get(proxy.metricsPort(), "/metrics").body())
                        .containsPattern("\npgbraid_executor_spilled_bytes_total [1-9]");
            }
        }
    }

    /** At a small scale all joins are made in the proxy, which is what takes memory. */
    private static void run(int stream, WireClient client, List<Response> expected) {
        List<Integer> order = new ArrayList<>(
                IntStream.rangeClosed(1, TpchData.QUERIES).boxed().toList());
        Collections.shuffle(order, new Random(stream));
        try (client) {
            for (int number : order) {
                String query = (SCALE < 1 ? "/*+ EXECUTOR_MODE=AP_LOCAL */ " : "") + TpchData.query(number);
                Answers.assertSame(query, expected.get(number - 1), client.simple(query));
            }
        }
    }
}
