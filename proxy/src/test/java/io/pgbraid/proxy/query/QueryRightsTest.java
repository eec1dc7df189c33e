package io.pgbraid.proxy.query;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.QueryAssert;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Privileges, policies and locks hold when a query is taken apart. */
class QueryRightsTest {
    private static final String READER = "query_rights_reader";
    private static TestCluster cluster;

    @BeforeAll
    static void create() {
        cluster = TestCluster.start(2);
        cluster.run(
                "CREATE ROLE " + READER + " LOGIN",
                "CREATE TABLE secrets (k int PRIMARY KEY, kind int, hidden text)",
                "CREATE TABLE guarded (k int PRIMARY KEY, kind int)",
                "SELECT create_distributed_table('secrets', 'k')",
                "SELECT create_distributed_table('guarded', 'k')",
                "INSERT INTO secrets SELECT n, n % 2, 'x' FROM generate_series(1, 20) n",
                "INSERT INTO guarded SELECT n, n % 2 FROM generate_series(1, 20) n",
                "ALTER TABLE guarded ENABLE ROW LEVEL SECURITY",
                "CREATE POLICY odd ON guarded USING (kind = 1)",
                "CREATE VIEW per_row AS SELECT k, length(hidden) AS size FROM secrets",
                "CREATE VIEW owners_rows AS SELECT k FROM guarded",
                "CREATE VIEW owners_total AS SELECT count(*) FROM guarded",
                "CREATE VIEW readers_total WITH (security_invoker) AS SELECT count(*) FROM guarded",
                "CREATE VIEW secret_total AS SELECT max(hidden) FROM secrets",
                "CREATE VIEW ungranted WITH (security_invoker) AS SELECT kind, count(*) FROM guarded GROUP BY 1",
                "GRANT SELECT ON guarded, per_row, owners_rows, owners_total, readers_total, secret_total TO " + READER,
                "GRANT SELECT (k, kind) ON secrets TO " + READER);
    }

    @AfterAll
    static void close() {
        cluster.close();
    }

    private static Response asReader(String sql) {
        try (WireClient reader = cluster.connectAs(READER)) {
            return reader.simple(sql);
        }
    }

    @Test
    void readsOnlyGrantedColumns() {
        assertThat(asReader("SELECT sum(a.kind) FROM secrets a JOIN secrets b ON b.k = a.k + 1")
                        .lines())
                .containsExactly("10");
        assertThat(asReader("SELECT max(hidden) FROM secrets").sqlState()).isEqualTo("42501");
        assertThat(asReader("SELECT hidden FROM secrets WHERE k = 1 AND k = 2 UNION SELECT 'y' FROM guarded")
                        .sqlState())
                .isEqualTo("42501");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT count(*) FROM (SELECT k, hidden FROM secrets) s JOIN guarded g ON g.k = s.k + 1",
                "SELECT count(*) FROM (SELECT * FROM secrets ORDER BY k LIMIT 3) s",
                "SELECT count(*) FROM guarded g WHERE EXISTS (SELECT hidden FROM secrets WHERE k = g.k + 1)",
                "EXPLAIN SELECT max(hidden) FROM secrets"
            })
    void demandsTheRightToAColumnThatNoNodeReads(String sql) {
        assertThat(asReader(sql).sqlState()).isEqualTo("42501");
        assertThat(asReader("BEGIN; " + sql).sqlState()).isEqualTo("42501");
    }

    @Test
    void dropsACachedPlanWhenTheRightToAnUnreadColumnIsRevoked() {
        String sql = "SELECT count(*) FROM (SELECT k, note FROM notes ORDER BY k LIMIT 3) n";
        cluster.run(
                "CREATE TABLE notes (k int PRIMARY KEY, note text)",
                "SELECT create_distributed_table('notes', 'k')",
                "INSERT INTO notes SELECT generate_series(1, 20)",
                "GRANT SELECT (k, note) ON notes TO " + READER);
        try (WireClient reader = cluster.connectAs(READER)) {
            assertThat(reader.value(sql)).isEqualTo("3");
            cluster.run("REVOKE SELECT (note) ON notes FROM " + READER);
            assertThat(reader.simple(sql).sqlState()).isEqualTo("42501");
        }
    }

    @Test
    void appliesPoliciesInEveryTier() {
        assertThat(asReader("SELECT count(*) FROM guarded").lines()).containsExactly("10");
        assertThat(asReader("SELECT count(*) FROM guarded a JOIN guarded b ON b.k = a.k + 2")
                        .lines())
                .containsExactly("9");
        assertThat(asReader("SELECT k FROM guarded LIMIT (SELECT 99 FROM guarded LIMIT 1)")
                        .lines())
                .hasSize(10);
        assertThat(asReader("TABLE readers_total").lines()).containsExactly("10");
    }

    @Test
    void lendsTheOwnersRightsThroughAViewThatNodesCompute() {
        assertThat(asReader("SELECT sum(size) FROM per_row").lines()).containsExactly("20");
        assertThat(asReader("SELECT count(*) FROM owners_rows").lines()).containsExactly("20");
    }

    @Test
    void neverAnswersWithTheWrongRolesRights() {
        assertThat(asReader("TABLE owners_total").sqlState()).isEqualTo("0A000");
        assertThat(asReader("TABLE secret_total").sqlState()).isEqualTo("42501");
    }

    @Test
    void checksTheRightToAnExpandedView() {
        assertThat(asReader("SELECT kind FROM ungranted").sqlState()).isEqualTo("42501");
        assertThat(asReader("SELECT kind FROM ungranted LIMIT (SELECT count(*) FROM guarded)")
                        .sqlState())
                .isEqualTo("42501");
    }

    @Test
    void locksRowsOnEveryNodeUntilTheTransactionEnds() {
        try (WireClient holder = cluster.connect();
                WireClient other = cluster.connect()) {
            holder.run("BEGIN");
            assertThat(holder.run("SELECT k FROM secrets WHERE kind = 1 FOR UPDATE")
                            .lines())
                    .hasSize(10);
            assertThat(other.value(
                            "SELECT sum(kind) || ' of ' || count(*) FROM (TABLE secrets FOR UPDATE SKIP LOCKED) free"))
                    .isEqualTo("0 of 10");
            assertThat(other.simple("SELECT k FROM secrets FOR SHARE NOWAIT").sqlState())
                    .isEqualTo("55P03");
            holder.run("COMMIT");
            assertThat(other.run("SELECT k FROM secrets FOR UPDATE NOWAIT").lines())
                    .hasSize(20);
        }
    }

    @Test
    void refusesToLockWhatANodeWouldFinish() {
        new QueryAssert(cluster, "SELECT k FROM secrets LIMIT (SELECT count(*) FROM guarded) FOR UPDATE")
                .isRefused("LIMIT");
    }
}
