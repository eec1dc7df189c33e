package io.pgbraid.proxy.write;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Another transaction commits in the middle of a statement that takes several steps. The statement is stalled on an
 * advisory lock, here and on a plain server, whose outcome is the right one.
 */
@Timeout(60)
class OneSnapshotTest {
    private static final String TABLES = """
            CREATE TABLE parents (id int PRIMARY KEY, weight int);
            CREATE TABLE children (id int PRIMARY KEY, parent int, n int);
            CREATE TABLE keyless (id int, parent int, n int);
            CREATE TABLE marks (id int PRIMARY KEY, n int);
            CREATE TABLE plain (id int PRIMARY KEY, parent int, n int);
            CREATE VIEW young AS SELECT id AS number, parent, n FROM children;
            CREATE FUNCTION pass(bigint) RETURNS void LANGUAGE internal STABLE AS 'pg_advisory_xact_lock_shared_int8';
            CREATE FUNCTION stall(n int) RETURNS int LANGUAGE plpgsql STABLE AS $$
            BEGIN PERFORM pass(1); RETURN n; END $$""";
    private static final String ROWS = """
            TRUNCATE parents, children, keyless, marks, plain;
            INSERT INTO parents SELECT n, n FROM generate_series(1, 8) n;
            INSERT INTO children SELECT n, n, 0 FROM generate_series(1, 12) n;
            INSERT INTO keyless SELECT * FROM children;
            INSERT INTO plain SELECT * FROM children;
            INSERT INTO marks SELECT n, 1 FROM generate_series(1, 12) n""";
    private static final String CONTENTS = """
            SELECT 'c', * FROM children UNION ALL SELECT 'k', * FROM keyless UNION ALL SELECT 'p', * FROM plain
            ORDER BY 1, 2, 3""";
    /** A new family, an adoption, an edit of an orphan and of a child, and new weights and marks. */
    private static final String MEANWHILE = """
            INSERT INTO parents VALUES (20, 20);
            INSERT INTO children VALUES (20, 20, 0), (21, 1, 0);
            INSERT INTO keyless VALUES (20, 20, 0), (21, 1, 0);
            INSERT INTO plain VALUES (20, 20, 0), (21, 1, 0);
            UPDATE children SET parent = 20 WHERE id = 2;
            UPDATE children SET n = n + 100 WHERE id IN (3, 10);
            UPDATE plain SET n = n + 100 WHERE id IN (3, 10);
            UPDATE parents SET weight = weight + 1000;
            UPDATE marks SET n = 5000""";

    private static final String PARENTS = "(SELECT id, stall(weight) AS weight FROM parents)";
    private static final String STALLED =
            "SELECT count(*) > 0 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()";

    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.start(2);
        cluster.run(
                TABLES,
                "SELECT create_distributed_table(name, 'id') FROM unnest('{parents,children,keyless,marks}'::regclass[]) name");
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(TABLES);
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    /** The statement's reply, and then the rows of all tables. */
    private static String outcome(
            Supplier<WireClient> clients, Supplier<WireClient> firstServer, String statement, String meanwhile) {
        try (WireClient client = clients.get();
                WireClient other = clients.get();
                WireClient keeper = firstServer.get()) {
            client.run(ROWS);
            client.run("BEGIN");
            keeper.run("BEGIN; SELECT pg_advisory_xact_lock(1)");
            client.query(statement.replace("@parents", PARENTS)).send();
            Eventually.eventually(() -> assertThat(keeper.value(STALLED)).isEqualTo("t"));
            other.run(meanwhile);
            keeper.run("COMMIT");
            Response reply = client.reply();
            client.run("COMMIT");
            return Stream.of(
                            Stream.ofNullable(reply.sqlState()).toList(),
                            reply.tags(),
                            reply.lines(),
                            client.run(CONTENTS).lines())
                    .flatMap(List::stream)
                    .collect(Collectors.joining(" "));
        }
    }

    private static String throughProxy(String statement, String meanwhile) {
        return outcome(cluster::connect, () -> cluster.connectToNode(0), statement, meanwhile);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "DELETE FROM children c WHERE parent NOT IN (SELECT id FROM @parents p WHERE weight > 0)",
                "DELETE FROM keyless c WHERE parent NOT IN (SELECT id FROM @parents p WHERE weight > 0)",
                "DELETE FROM plain c WHERE parent NOT IN (SELECT id FROM @parents p WHERE weight > 0)",
                "DELETE FROM young WHERE parent NOT IN (SELECT id FROM @parents p WHERE weight > 0)",
                "UPDATE children c SET n = n + p.weight FROM @parents p WHERE p.id = c.parent AND random() < 2",
                "UPDATE keyless c SET n = n + p.weight FROM @parents p WHERE p.id = c.parent",
                "UPDATE children c SET n = p.weight + m.n FROM @parents p, marks m WHERE p.id = c.parent AND m.id = c.id",
                "UPDATE children SET n = (SELECT sum(weight) FROM @parents p) + (SELECT sum(n) FROM marks) WHERE id = 1",
                "MERGE INTO children c USING @parents p ON p.id = c.parent WHEN MATCHED THEN UPDATE SET n = n + weight",
                "INSERT INTO children VALUES (50, (SELECT sum(weight) FROM @parents p), (SELECT sum(n) FROM marks))",
                "WITH gone AS (DELETE FROM keyless WHERE stall(id) < 5 RETURNING id) UPDATE plain SET n = -1 WHERE parent IN (TABLE gone)",
                "/*+ EXECUTOR_MODE=MPP */ SELECT count(*), sum(weight), sum(n) FROM @parents p JOIN marks m ON m.id = p.weight"
            })
    void seesNoneOfALaterCommit(String statement) {
        assertThat(throughProxy(statement, MEANWHILE))
                .isEqualTo(outcome(cluster::connectToPlain, cluster::connectToPlain, statement, MEANWHILE));
    }

    @Test
    void aMergeLeavesLaterRowsOutOfThoseThatItsSourceLacks() {
        assumeTrue(
                Integer.parseInt(cluster.run("SHOW server_version_num").lines().get(0)) >= 170_000);
        seesNoneOfALaterCommit("""
                MERGE INTO children c USING @parents p ON p.id = c.parent WHEN MATCHED THEN UPDATE SET n = n + weight
                WHEN NOT MATCHED BY SOURCE AND n > 50 THEN DELETE WHEN NOT MATCHED BY SOURCE THEN UPDATE SET n = -1""");
    }

    @Test
    void worksWithColumnGrantsAndWithACursor() {
        cluster.run(
                ROWS,
                "CREATE ROLE snapshot_clerk",
                "GRANT SELECT ON parents TO snapshot_clerk",
                "GRANT SELECT (id), UPDATE (n) ON children TO snapshot_clerk");
        assertThat(cluster.run("SET ROLE snapshot_clerk", "UPDATE children SET n = (SELECT count(*) FROM parents)")
                        .tags())
                .containsExactly("UPDATE 12");
        assertThat(cluster.run(
                                "BEGIN; DECLARE c CURSOR FOR SELECT FROM plain FOR UPDATE; MOVE c",
                                "UPDATE plain SET n = (SELECT count(*) FROM parents) WHERE CURRENT OF c RETURNING n")
                        .lines())
                .containsExactly("8");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            UPDATE keyless c SET n = n + p.weight FROM @parents p WHERE p.id = c.parent  | UPDATE keyless SET n = 100 WHERE id IN (3, 10); DELETE FROM keyless WHERE id = 4; INSERT INTO keyless VALUES (4, 4, 4)
            UPDATE children c SET n = n + p.weight FROM @parents p WHERE p.id = c.parent | DELETE FROM children WHERE id = 4; INSERT INTO children VALUES (4, 4, 4)
            UPDATE plain c SET n = n + p.weight FROM @parents p WHERE p.id = c.parent    | UPDATE plain SET id = id + 100; UPDATE plain SET id = id + 100
            """)
    void followsARowWhateverBecomesOfItsKey(String statement, String meanwhile) {
        assertThat(throughProxy(statement, meanwhile))
                .isEqualTo(outcome(cluster::connectToPlain, cluster::connectToPlain, statement, meanwhile));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            DELETE FROM children WHERE parent IN (SELECT id FROM @parents p WHERE weight > 0) | UPDATE children SET id = id + 100
            DELETE FROM young WHERE parent IN (SELECT id FROM @parents p WHERE weight > 0)    | UPDATE children SET id = id + 100
            """)
    void failsWhereARowHasChangedNodes(String statement, String meanwhile) {
        assertThat(throughProxy(statement, meanwhile)).startsWith(SqlState.SERIALIZATION_FAILURE);
    }

    @Test
    void aQueryWaitsBehindATableLockThatIsHeldUpOnOneNode() {
        cluster.run(ROWS);
        try (WireClient client = cluster.connect();
                WireClient locker = cluster.connect();
                WireClient keeper = cluster.connectToNode(0)) {
            assertThat(client.value("SELECT count(*) FROM marks")).isEqualTo("12");
            // The keeper holds the LOCK up on the home node only. The query queues behind it on both.
            String locks = "SELECT count(*) FROM pg_locks WHERE relation = 'marks'::regclass AND mode = '%s'";
            keeper.run("BEGIN; SELECT FROM marks");
            locker.query("BEGIN; LOCK marks; COMMIT").send();
            Eventually.eventually(() -> assertThat(cluster.valueOnEachNode(locks.formatted("AccessExclusiveLock")))
                    .containsExactly("1", "1"));
            client.query("SELECT count(*) FROM marks").send();
            Eventually.eventually(() -> assertThat(cluster.valueOnEachNode(locks.formatted("AccessShareLock")))
                    .containsExactly("2", "1"));
            keeper.run("COMMIT");
            assertThat(locker.reply().error()).isEmpty();
            assertThat(client.reply().lines()).containsExactly("12");
        }
    }

    @Test
    void aQueryThatWaitedForAReloadSeesTheNewRows() {
        cluster.run(ROWS);
        try (WireClient client = cluster.connect();
                WireClient loader = cluster.connect()) {
            String join = "SELECT count(*) FROM parents p JOIN children c ON c.parent = p.id";
            assertThat(client.value(join)).isEqualTo("8");
            loader.run("BEGIN; TRUNCATE children; INSERT INTO children SELECT n, 1, 0 FROM generate_series(1, 5) n");
            client.query(join).send();
            Eventually.eventually(
                    () -> assertThat(cluster.valueOnEachNode(STALLED)).contains("t"));
            loader.run("COMMIT");
            assertThat(client.reply().lines()).containsExactly("5");
        }
    }
}
