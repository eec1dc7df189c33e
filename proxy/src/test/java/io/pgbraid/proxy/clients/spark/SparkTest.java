package io.pgbraid.proxy.clients.spark;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Message;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import java.util.stream.Collectors;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Spark reads a table over JDBC with one task for each node, by a filter on the shards. */
@Tag("spark")
class SparkTest {
    private static final int ROWS = 20_000;

    @Test
    void readsATableInParallelAndEachPartFromOneNode() throws IOException {
        try (TestCluster cluster = TestCluster.builder(2).tapped().start();
                SparkSession spark = SparkSession.builder()
                        .master("local[2]")
                        .config("spark.ui.enabled", false)
                        .config("spark.driver.host", "127.0.0.1")
                        .config("spark.driver.bindAddress", "127.0.0.1")
                        .config("spark.sql.warehouse.dir", "target/spark-warehouse")
                        .getOrCreate()) {
            cluster.run(
                    "CREATE TABLE events (id bigint PRIMARY KEY, kind text)",
                    "SELECT create_distributed_table('events', 'id')",
                    "INSERT INTO events SELECT n, 'kind ' || n % 4 FROM generate_series(1, " + ROWS + ") n");
            String[] parts = cluster.run("SHOW SHARDS").rows().stream()
                    .collect(Collectors.groupingBy(
                            row -> row.get(2), Collectors.mapping(row -> row.get(1), Collectors.joining(", "))))
                    .values()
                    .stream()
                    .map(shards -> "pgbraid.shard_of('events', id) IN (" + shards + ")")
                    .toArray(String[]::new);
            Dataset<Row> events = spark.read().jdbc(cluster.jdbcUrl(), "events", parts, new Properties());

            List<Long> ids = new ArrayList<>();
            List<Message> received =
                    cluster.tap(1).receivedDuring(() -> events.collectAsList().forEach(row -> ids.add(row.getLong(0))));

            assertThat(ids).hasSize(ROWS).doesNotHaveDuplicates();
            assertThat(received)
                    .filteredOn(
                            message -> message.type() == 'P' && new String(message.body(), UTF_8).contains("shard_of"))
                    .hasSize(1);
        }
    }
}
