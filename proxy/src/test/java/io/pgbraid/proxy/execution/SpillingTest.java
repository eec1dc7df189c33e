package io.pgbraid.proxy.execution;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.QueryAssert;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Queries in too little memory, on a database whose default collation is not C. */
@Tag("long")
class SpillingTest {
    @TempDir
    static Path spill;

    private static TestCluster cluster;

    @BeforeAll
    static void createTable() {
        cluster = TestCluster.builder(2)
                .icuLocale("en-US")
                .set(ConfigKeys.QUERY_MEMORY, 1L << 20)
                .set(ConfigKeys.SPILL_DIRECTORY, spill)
                .set(ConfigKeys.SPILL_LIMIT, 16L << 20)
                .start();
        try (WireClient plain = cluster.connectToPlain();
                WireClient proxy = cluster.connect()) {
            for (WireClient client : List.of(plain, proxy)) {
                client.run("CREATE TABLE t (id int PRIMARY KEY, k int, word text)");
                client.run("""
                        INSERT INTO t SELECT n, n * 7 % 15013, (ARRAY['a', 'B', 'é', 'Z'])[n % 4 + 1] || md5((n % 12000)::text)
                        FROM generate_series(1, 20000) n
                        """);
            }
            proxy.run("SELECT create_distributed_table('t', 'id')");
            proxy.run("ANALYZE t");
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT a.id, b.word FROM t a FULL JOIN t b ON a.k = b.k + 1 AND a.word <> b.word",
                "SELECT word, count(*), avg(k) FROM t GROUP BY word",
                "SELECT word, max(k) FROM t GROUP BY word ORDER BY 1 DESC",
                "SELECT id, rank() OVER (PARTITION BY k % 50 ORDER BY word) FROM t"
            })
    void matchesPlainPostgres(String sql) {
        new QueryAssert(cluster, sql).matchesPlainPostgres();
        assertThat(cluster.run("EXPLAIN ANALYZE " + sql).lines()).anyMatch(line -> line.contains("spilled="));
        assertThat(spill).isEmptyDirectory();
    }

    @Test
    void aNodeMergesAndComparesInItsCollation() {
        new QueryAssert(cluster, "SELECT word, id FROM t ORDER BY 1, 2").matchesPlainPostgres();
        new QueryAssert(cluster, "SELECT k % 7, min(word), max(word) FROM t GROUP BY 1").matchesPlainPostgres();
        new QueryAssert(cluster, "SELECT count(*) FROM t a JOIN t b ON a.k = b.id AND a.word < b.word")
                .matchesPlainPostgres();
    }

    @Test
    void aWriteSharesTheDiskLimitAndGivesItsSpaceBack() {
        String copy = "INSERT INTO t SELECT id + 20000, k, repeat(word, %d) FROM t";
        try (WireClient client = cluster.connect()) {
            Response reply = client.simple(copy.formatted(40));
            assertThat(reply.sqlState()).isEqualTo(SqlState.CONFIGURATION_LIMIT_EXCEEDED);
            assertThat(reply.error().get('H')).contains("spill_limit");
            // Two of these would pass the limit together.
            for (int run = 0; run < 2; run++) {
                client.run("BEGIN");
                assertThat(client.run(copy.formatted(16)).tags()).containsExactly("INSERT 0 20000");
                client.run("ROLLBACK");
            }
        }
    }

    @Test
    void theDiskLimitFailsOnlyTheQuery() {
        try (WireClient client = cluster.connect()) {
            Response reply = client.simple("/*+ EXECUTOR_MODE=AP_LOCAL */ "
                    + "SELECT a.word, b.word FROM t a JOIN t b ON a.k % 100 = b.k % 100 ORDER BY a.id + b.id");
            assertThat(reply.sqlState()).isEqualTo(SqlState.CONFIGURATION_LIMIT_EXCEEDED);
            assertThat(reply.error().get('H')).contains("spill_limit");
            assertThat(client.run("SELECT DISTINCT word FROM t").rows()).hasSize(12_000);
        }
    }
}
