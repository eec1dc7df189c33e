package io.pgbraid.proxy.clients;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.Command;
import io.pgbraid.proxy.testing.TestCluster;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("clients")
class SysbenchTest {
    @Test
    void readWriteRunsOnAShardedTable() {
        try (TestCluster cluster = TestCluster.start(2)) {
            sysbench(cluster).with("prepare").run();
            cluster.run("SELECT create_distributed_table('sbtest1', 'id')");
            String report = sysbench(cluster)
                    .with("--threads=4", "--events=300", "--time=0", "run")
                    .run();
            assertThat(report).containsPattern("transactions: +300 ");
            assertThat(cluster.run("SELECT count(*), count(DISTINCT id) FROM sbtest1")
                            .lines())
                    .containsExactly("10000|10000");
            assertThat(cluster.valueOnEachNode("SELECT count(*) BETWEEN 4500 AND 5500 FROM sbtest1"))
                    .containsOnly("t");
        }
    }

    private static Command sysbench(TestCluster cluster) {
        return Command.of(
                        "sysbench", "oltp_read_write", "--db-driver=pgsql", "--table-size=10000", "--rand-type=uniform")
                .with("--pgsql-host=127.0.0.1", "--pgsql-port=" + cluster.port(), "--pgsql-user=postgres")
                .with("--pgsql-db=" + cluster.database());
    }
}
