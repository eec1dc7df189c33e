package io.pgbraid.proxy.clients;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.testing.Command;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.WireClient;
import java.nio.file.Path;
import java.util.IntSummaryStatistics;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** pg_dump refuses a newer server, so an older one needs {@code -Dpostgres.version} to match. */
@Tag("clients")
@Timeout(180)
class PgDumpTest {
    private static final String ROWS = """
            INSERT INTO countries VALUES ('a', 'b', 'Añ'), ('b', 'a', NULL);
            INSERT INTO notes (body) VALUES (E'two\\nlines');
            INSERT INTO tenants (country, p) SELECT 'a', (n, 'x')::pair FROM generate_series(1, 50) n;
            INSERT INTO orders (tenant, day) SELECT n, date '2019-12-20' + n FROM generate_series(7, 56) n""";

    private final TestCluster source = TestCluster.start(2);
    private final TestCluster target = TestCluster.start(3);

    @TempDir
    private Path directory;

    @BeforeEach
    void fillSource() {
        Matcher version = Pattern.compile("\\d+")
                .matcher(Command.of("pg_dump", "--version").run());
        assumeTrue(version.find()
                && Integer.parseInt(version.group())
                        >= Integer.parseInt(source.run("SHOW server_version_num")
                                        .lines()
                                        .get(0))
                                / 10_000);
        String schema = Resources.text("schemas/varied.sql");
        source.run(
                schema,
                "SELECT create_reference_table('countries')",
                "SELECT create_distributed_table('tenants', 'id', colocate_with => 'none', shard_count => 12)",
                "SELECT create_distributed_table('orders', 'tenant')",
                "SELECT create_distributed_function('orders_of(int)', 'key'), create_distributed_function('unchanged()')",
                ROWS);
        try (WireClient plain = source.connectToPlain()) {
            plain.run(schema);
            plain.run(ROWS);
        }
    }

    @AfterEach
    void closeClusters() {
        source.close();
        target.close();
    }

    @Test
    void dumpsWhatAPlainServerDumpsAndRestoresOnOne() {
        List<String> expected = dump(source.plainPort(), source);
        assertThat(dump(source.port(), source))
                .isEqualTo(expected)
                .contains("COPY public.recent (tenant, id, day) FROM stdin;");
        restore(save("--inserts", "--clean", "--if-exists"), target.plainPort());
        assertThat(dump(target.plainPort(), target)).isEqualTo(expected);
    }

    @Test
    void showsNoHalfOfATransferBetweenTablesAndNodes() {
        for (String table : List.of("paid", "owed")) {
            source.run(
                    "CREATE TABLE " + table + " AS SELECT n AS id, 0 AS amount FROM generate_series(0, 19) n",
                    "SELECT create_distributed_table('" + table + "', 'id')");
        }
        AtomicBoolean dumping = new AtomicBoolean(true);
        CompletableFuture<Void> transfers = CompletableFuture.runAsync(() -> {
            try (WireClient client = source.connect()) {
                for (int n = 0; dumping.get(); n++) {
                    client.run("UPDATE paid SET amount = amount + 1 WHERE id = " + n % 20
                            + "; UPDATE owed SET amount = amount - 1 WHERE id = " + n % 19);
                }
            }
        });
        List<IntSummaryStatistics> dumps;
        try {
            dumps = Stream.generate(this::dumpedAmounts).limit(10).toList();
        } finally {
            dumping.set(false);
            transfers.join();
        }
        assertThat(dumps).allMatch(amounts -> amounts.getCount() == 40 && amounts.getSum() == 0);
        assertThat(dumps.get(9).getMax()).isGreaterThan(dumps.get(0).getMax());
    }

    private IntSummaryStatistics dumpedAmounts() {
        return Command.of("pg_dump", "--data-only", "--table=paid", "--table=owed")
                .against(source)
                .run()
                .lines()
                .filter(line -> line.matches("\\d+\t-?\\d+"))
                .mapToInt(line -> Integer.parseInt(line.split("\t")[1]))
                .summaryStatistics();
    }

    @Test
    void restoresIntoAFreshClusterWithItsLayout() {
        restore(save("--section=pre-data"), target.port());
        source.run("SELECT * FROM pgbraid.layout_statements()").lines().forEach(target::run);
        restore(save("--section=data", "--section=post-data"), target.port());
        assertThat(dump(target.port(), target)).isEqualTo(dump(source.port(), source));
        assertThat(target.run("SHOW TABLES").lines())
                .isEqualTo(source.run("SHOW TABLES").lines());
        assertThat(target.run("SELECT orders_of(9)").lines()).containsExactly("1");
        assertThat(target.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
    }

    @Test
    void restoresAnArchiveIntoAFreshClusterAsUnshardedTables() {
        Command.of(
                        "pg_restore",
                        "--exit-on-error",
                        "--jobs=2",
                        "--dbname=" + target.database(),
                        save("--format=custom").toString())
                .against(target)
                .run();
        assertThat(dump(target.port(), target)).isEqualTo(dump(source.port(), source));
    }

    @Test
    void keepsTheLayoutWhenEachNodeIsDumpedAndRestored() {
        Path file = directory.resolve("node.sql");
        for (int node = 0; node < source.nodeCount(); node++) {
            Command.of("pg_dump", "--file=" + file)
                    .against(source.node(node).port(), source.database())
                    .run();
            restore(file, target.node(node).port());
        }
        List<NodeUrl> nodes =
                target.nodeUrls().stream().limit(2).map(NodeUrl::parse).toList();
        try (WireClient client = WireClient.connect(
                target.startProxy(target.config().nodes(nodes)).port(), target.database())) {
            client.run("ALTER TABLE tenants RENAME id TO number; ALTER TABLE tenants RENAME number TO id");
            assertThat(client.run("SHOW TABLES").lines())
                    .isEqualTo(source.run("SHOW TABLES").lines());
            assertThat(client.value("SELECT orders_of(9)")).isEqualTo("1");
            assertThat(client.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        }
    }

    private Path save(String... options) {
        Path file = directory.resolve("dump");
        Command.of("pg_dump", "--file=" + file).with(options).against(source).run();
        return file;
    }

    private void restore(Path file, int port) {
        Command.of("psql", "-X", "-q", "-v", "ON_ERROR_STOP=1", "-f", file.toString())
                .against(port, target.database())
                .run();
    }

    /** Sorted, since rows come in another order. The key of {@code restrict} is random. */
    private static List<String> dump(int port, TestCluster cluster) {
        return Command.of("pg_dump")
                .against(port, cluster.database())
                .run()
                .lines()
                .filter(line -> !line.matches("\\\\(un)?restrict .*"))
                .sorted()
                .toList();
    }
}
