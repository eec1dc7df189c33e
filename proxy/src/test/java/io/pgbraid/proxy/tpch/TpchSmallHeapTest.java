package io.pgbraid.proxy.tpch;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** {@code -Dtpch.scale=1} runs it at full size, which takes several minutes. */
@Tag("long")
class TpchSmallHeapTest {
    private static final double SCALE = Double.parseDouble(System.getProperty("tpch.scale", "0.03"));

    /** A proxy in a process of its own has a heap of 512 MB. */
    @Test
    @Timeout(value = 40, unit = TimeUnit.MINUTES)
    void allQueriesMatchPlainPostgresInASmallHeap(@TempDir Path scratch) throws IOException, SQLException {
        try (TestCluster cluster = TestCluster.start(2)) {
            int port = cluster.startProxyProcess().port();
            TpchLoader.load(cluster, port, scratch, SCALE);
            try (WireClient plain = cluster.connectToPlain();
                    WireClient proxy = WireClient.connect(port, cluster.database())) {
                for (int number = 1; number <= TpchData.QUERIES; number++) {
                    String query = TpchData.query(number);
                    Answers.assertSame(query, plain.run(query), proxy.simple(query));
                }
            }
        }
    }
}
