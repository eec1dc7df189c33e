package io.pgbraid.proxy.write;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * A write on several nodes meets the rows of an open transaction. In the text, {@code @a0} to {@code @a2} are keys of the
 * first node, and {@code @b0} to {@code @b2} keys of the second. The rows are 1 (@b0), 2 (@a0), 3 (@b1) and 4 (@a1).
 */
@Timeout(60)
class WaitingWriteTest {
    private static final Pattern KEY = Pattern.compile("@([ab])(\\d)");
    private static final String SCHEMA = """
            CREATE TABLE t (k int, id int, v int, PRIMARY KEY (k, id));
            CREATE TABLE split (k int, id int, v int) PARTITION BY RANGE (id);
            CREATE TABLE split_all PARTITION OF split DEFAULT;
            CREATE TABLE other (id int);
            CREATE TABLE logged (k int, id int, v int);
            CREATE VIEW shown AS SELECT k, id, v FROM t;
            CREATE FUNCTION tally() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN
                UPDATE t SET v = v + 1 WHERE k = NEW.k;
                RETURN NEW;
            EXCEPTION WHEN OTHERS THEN
                RETURN NULL;
            END $$;
            CREATE ROLE waiting_clerk;
            CREATE ROLE waiting_blind;
            GRANT SELECT, INSERT, UPDATE, DELETE ON t, split, shown, other TO waiting_clerk;
            GRANT DELETE ON t TO waiting_blind""";
    private static final String TRIGGER =
            "CREATE TRIGGER tally BEFORE INSERT ON logged FOR EACH ROW EXECUTE FUNCTION tally()";
    private static final String ROWS = """
            DELETE FROM t; DELETE FROM split; DELETE FROM logged;
            INSERT INTO t VALUES (@b0, 1, 0), (@a0, 2, 0), (@b1, 3, 0), (@a1, 4, 0);
            INSERT INTO split SELECT * FROM t""";

    /** A first attempt gives up after a few milliseconds, and a gate is an advisory lock. */
    private static final String WAITS = """
            SELECT count(*) > 0 FROM pg_locks JOIN pg_stat_activity USING (pid)
            WHERE datname = current_database() AND locktype = 'transactionid' AND waitstart < clock_timestamp() - interval '50ms'""";

    private static final List<List<String>> KEYS = new ArrayList<>();
    private static final List<WireClient> NODES = new ArrayList<>();
    private static TestCluster cluster;
    private static WireClient plain;

    @BeforeAll
    static void start() {
        cluster = TestCluster.start(2);
        cluster.run(
                SCHEMA,
                "SELECT create_distributed_table('t', 'k')",
                "SELECT create_distributed_table('split', 'k', colocate_with => 't')",
                "SELECT create_distributed_table('logged', 'k', colocate_with => 't')",
                "SELECT create_distributed_table('other', 'id', colocate_with => 'none')",
                "SELECT create_distributed_function('tally()')",
                TRIGGER,
                "INSERT INTO other VALUES (1), (2), (3), (4)",
                "INSERT INTO t SELECT n, n FROM generate_series(1, 30) n");
        for (int node = 0; node < 2; node++) {
            NODES.add(cluster.connectToNode(node));
            KEYS.add(NODES.get(node).run("SELECT k FROM t ORDER BY 1").lines());
        }
        plain = cluster.connectToPlain();
        plain.run(SCHEMA);
        plain.run(TRIGGER + "; INSERT INTO other VALUES (1), (2), (3), (4)");
    }

    @AfterAll
    static void stop() {
        NODES.forEach(WireClient::close);
        plain.close();
        cluster.close();
    }

    private static String sql(String text) {
        return KEY.matcher(text)
                .replaceAll(key -> KEYS.get(key.group(1).charAt(0) - 'a').get(Integer.parseInt(key.group(2))));
    }

    /** The holder runs the first statement, the waiter blocks, and the holder goes on and commits. */
    private static String outcome(
            Supplier<WireClient> clients, List<WireClient> servers, String first, String waiting, String then) {
        try (WireClient holder = clients.get();
                WireClient waiter = clients.get()) {
            holder.run(sql(ROWS));
            holder.run("BEGIN; " + sql(first));
            waiter.query(sql(waiting)).send();
            Eventually.eventually(() -> assertThat(servers).anyMatch(server -> "t".equals(server.value(WAITS))));
            holder.run(sql(then) + "; COMMIT");
            Response reply = waiter.reply();
            waiter.simple("COMMIT");
            return Stream.of(
                            Stream.ofNullable(reply.sqlState()).toList(),
                            reply.tags(),
                            reply.lines().stream().sorted().toList(),
                            holder.run("TABLE t UNION ALL TABLE split UNION ALL TABLE logged ORDER BY 1, 2, 3")
                                    .lines())
                    .flatMap(List::stream)
                    .collect(Collectors.joining(" "));
        }
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            UPDATE t SET k = @a2 WHERE id = 1                  | DELETE FROM t WHERE id = 1
            UPDATE t SET v = 1; UPDATE t SET k = @a2 WHERE id = 1 | SET ROLE waiting_clerk; DELETE FROM t WHERE id < 3
            UPDATE t SET k = @b2 WHERE id = 2                  | BEGIN; UPDATE t SET v = 5 WHERE k IN (@a0, @b2)
            UPDATE t SET k = @a2 WHERE id = 1                  | UPDATE t SET k = k + 1 WHERE id = 1
            UPDATE t SET k = @a2 WHERE id = 1                  | UPDATE t SET v = 5 FROM other o WHERE o.id = t.id
            UPDATE t SET k = @a2 WHERE id = 1                  | MERGE INTO t USING other o ON o.id = t.id WHEN MATCHED THEN DELETE
            UPDATE t SET k = @a2 WHERE id = 1                  | SET ROLE waiting_clerk; DELETE FROM shown WHERE id = 1
            UPDATE t SET k = @a2 WHERE id = 1                  | SET ROLE waiting_blind; DELETE FROM t
            SET LOCAL ROLE waiting_clerk; UPDATE split SET k = @a2 WHERE id = 1 | SET ROLE waiting_clerk; DELETE FROM split WHERE id = 1
            """)
    void failsIfItsRowLeavesTheNode(String move, String waiting) {
        assertThat(outcome(cluster::connect, NODES, move, waiting, "SELECT"))
                .startsWith(SqlState.SERIALIZATION_FAILURE);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            # Another row moves, or the waiter names the old key.
            UPDATE t SET v = 1 WHERE id = 3 | DELETE FROM t WHERE id = 3 RETURNING *  | UPDATE t SET k = @a2 WHERE id = 1
            UPDATE t SET v = 1              | DELETE FROM t WHERE id = 3              | UPDATE t SET k = @a2 WHERE id = 1
            UPDATE t SET v = 1              | UPDATE t SET v = 7 WHERE id = 3 AND v = 0 | UPDATE t SET k = @a2 WHERE id = 1
            UPDATE t SET v = 1 WHERE id = 3 | UPDATE shown SET v = 7 WHERE id = 3     | UPDATE t SET k = @a2 WHERE id = 1
            UPDATE t SET v = 1 WHERE id = 1 | DELETE FROM t WHERE k = @b0             | UPDATE t SET k = @a2 WHERE id = 1
            UPDATE t SET k = @a2 WHERE id = 1 | INSERT INTO t VALUES (@b0, 1, 5), (@a0, 2, 5) ON CONFLICT (k, id) DO UPDATE SET v = 6 | SELECT
            # The holder goes on to a row that comes later on one server.
            UPDATE t SET v = 1 WHERE id = 1 | UPDATE t SET v = v * 10 RETURNING *     | UPDATE t SET v = 2 WHERE k = @a0
            UPDATE t SET v = 1 WHERE id = 1 | BEGIN; INSERT INTO t VALUES (@a2, 9, 9); DELETE FROM t WHERE v < 2 | UPDATE t SET v = 2 WHERE k = @a0
            UPDATE t SET v = 1 WHERE id = 1 | UPDATE t SET k = k + 1 RETURNING *      | UPDATE t SET v = 2 WHERE k = @a0
            UPDATE t SET v = 1 WHERE id = 2 | INSERT INTO t VALUES (@b0, 1, 5), (@a0, 2, 5), (@b1, 3, 5) ON CONFLICT (k, id) DO UPDATE SET v = t.v + 5 RETURNING * | UPDATE t SET v = 2 WHERE k = @b1
            INSERT INTO t VALUES (@b0, 7)   | INSERT INTO t SELECT * FROM unnest(ARRAY[@a0, @b0, @a1], ARRAY[7, 7, 7]) ON CONFLICT DO NOTHING RETURNING * | INSERT INTO t VALUES (@a1, 7, 1)
            INSERT INTO t VALUES (@b0, 7)   | INSERT INTO t VALUES (@b0, 7), (@a0, 7)  | INSERT INTO t VALUES (@a0, 7)
            # A node that awaits its turn has its snapshot already.
            UPDATE t SET v = 1 WHERE id = 1 | UPDATE t SET v = v + 10                 | INSERT INTO t VALUES (@a2, 9, 9)
            # Other rows are free meanwhile.
            UPDATE t SET v = 1 WHERE id < 3 | UPDATE t SET v = 2 WHERE id = 1         | UPDATE t SET v = 3 WHERE id > 2
            # The row changes its primary key under a write in steps.
            UPDATE t SET id = 4 WHERE id = 1 | UPDATE t SET v = 5 WHERE id IN (SELECT id FROM other) | SELECT
            UPDATE t SET id = 4 WHERE id = 1 | UPDATE shown SET v = 5 WHERE id IN (SELECT id FROM other) | SELECT
            # A trigger catches errors, and must not see the one of giving up.
            UPDATE t SET v = 1 WHERE id = 1 | INSERT INTO logged VALUES (@b0), (@a0)  | SELECT
            """)
    void endsAsOnOneServer(String first, String waiting, String then) {
        assertThat(outcome(cluster::connect, NODES, first, waiting, then))
                .isEqualTo(outcome(cluster::connectToPlain, List.of(plain), first, waiting, then));
    }

    @Test
    void aRollbackToASavepointWakesTheWaiter() {
        try (WireClient holder = cluster.connect();
                WireClient waiter = cluster.connect()) {
            holder.run(sql(ROWS));
            holder.run("BEGIN; SAVEPOINT s; UPDATE t SET v = 1; UPDATE t SET v = 2");
            waiter.query(sql("UPDATE t SET v = v + 5 WHERE k = @b1 RETURNING v"))
                    .send();
            Eventually.eventually(() -> assertThat(NODES.get(1).value(WAITS)).isEqualTo("t"));
            holder.run("ROLLBACK TO s");
            assertThat(waiter.reply().lines()).containsExactly("5");
        }
    }

    @Test
    void holdsTheEarlierRowsOfAnInsertWhileItWaits() {
        String probe = "SELECT count(*) FROM (SELECT FROM t WHERE k = %s FOR UPDATE SKIP LOCKED) free";
        try (WireClient holder = cluster.connect();
                WireClient waiter = cluster.connect()) {
            holder.run(sql(ROWS));
            holder.run(sql("BEGIN; UPDATE t SET v = 1 WHERE k = @b1"));
            waiter.query(
                            sql(
                                    "INSERT INTO t VALUES (@a0, 2), (@b1, 3), (@a1, 4) ON CONFLICT (k, id) DO UPDATE SET v = 2"))
                    .send();
            Eventually.eventually(() -> assertThat(NODES.get(1).value(WAITS)).isEqualTo("t"));
            assertThat(NODES.get(0).value(sql(probe.formatted("@a0")))).isEqualTo("0");
            assertThat(NODES.get(0).value(sql(probe.formatted("@a1")))).isEqualTo("1");
            holder.run("COMMIT");
            assertThat(waiter.reply().tags()).containsExactly("INSERT 0 3");
        }
    }

    @ParameterizedTest
    @CsvSource({"lock_timeout, 55P03", "statement_timeout, 57014"})
    void obeysTheSessionsTimeoutAndLeavesNothingBehind(String setting, String sqlState) {
        try (WireClient holder = cluster.connect();
                WireClient waiter = cluster.connect()) {
            holder.run(sql(ROWS));
            holder.run(sql("BEGIN; UPDATE t SET v = 1 WHERE k = @b0"));
            waiter.run("BEGIN; SET LOCAL lock_timeout = '1min'; UPDATE t SET v = 2 WHERE id > 1; SAVEPOINT s");
            assertThat(waiter.simple("SET LOCAL " + setting + " = '100ms'; UPDATE t SET v = 3")
                            .sqlState())
                    .isEqualTo(sqlState);
            waiter.run("ROLLBACK TO s");
            assertThat(waiter.run("SELECT v, current_setting('lock_timeout') FROM t WHERE id > 1")
                            .lines())
                    .containsExactly("2|1min", "2|1min", "2|1min");
            Eventually.eventually(() -> assertThat(cluster.valueOnEachNode(
                            "SELECT count(*) FROM pg_locks JOIN pg_database d ON d.oid = database"
                                    + " WHERE datname = current_database() AND locktype = 'advisory' AND objsubid = 1"
                                    + " AND classid::bigint >> 29 = 1 AND mode = 'ExclusiveLock'"))
                    .containsOnly("0"));
        }
    }

    @Test
    void keepsDeparturesFromOtherRoles() {
        WireClient node = NODES.get(1);
        cluster.run(sql(ROWS), sql("UPDATE t SET k = @a2 WHERE id = 1"));
        assertThat(node.simple("SET ROLE waiting_clerk; TABLE pgbraid.departure")
                        .sqlState())
                .isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
        assertThat(node.simple("SET ROLE waiting_blind;"
                                + " SELECT pgbraid.note_departures('split'::regclass, '{\"(0,1)\"}', '{3}')")
                        .sqlState())
                .isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            UPDATE t SET v = CASE WHEN random() < 0.5 THEN nextval('numbers') END
            UPDATE t SET v = nextval('numbers') WHERE random() < 0.5
            """)
    void refusesADrawThatCannotBeCounted(String update) {
        try (WireClient client = cluster.connect()) {
            client.run("CREATE SEQUENCE IF NOT EXISTS numbers");
            assertThat(client.simple(update).error().get('M')).contains("volatile condition");
        }
    }
}
