package io.pgbraid.proxy.query;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A query over several nodes locks the rows that one server locks, in its order. */
class RowLockTest {
    private static final String WORKER = "row_lock_worker";
    private static final String TABLES = """
            CREATE ROLE %s;
            CREATE TABLE jobs (id int PRIMARY KEY, owner int, kind int, n int);
            CREATE TABLE steps (job int, no int, n int, PRIMARY KEY (job, no));
            CREATE TABLE owners (id int PRIMARY KEY, n int);
            CREATE TABLE kinds (id int PRIMARY KEY, n int);
            CREATE TABLE notes (id int PRIMARY KEY, n int);
            CREATE TABLE heap (k int, id int, n int);
            CREATE TABLE parts (k int, id int, n int, PRIMARY KEY (k, id)) PARTITION BY RANGE (id);
            CREATE TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (5);
            CREATE TABLE high PARTITION OF parts DEFAULT;
            CREATE TABLE guarded (id int PRIMARY KEY, n int);
            CREATE TABLE narrow (id int PRIMARY KEY, n int, secret text)""".formatted(WORKER);
    private static final String PLACEMENT = """
            SELECT create_reference_table('kinds'), create_distributed_table('jobs', 'id'),
                create_distributed_table('steps', 'job'), create_distributed_table('owners', 'id'),
                create_distributed_table('heap', 'k'), create_distributed_table('parts', 'k'),
                create_distributed_table('guarded', 'id'), create_distributed_table('narrow', 'id')""";
    private static final String RIGHTS = """
            CREATE VIEW fresh AS SELECT id AS job, n FROM narrow WHERE n = 0 AND secret IS NULL;
            CREATE VIEW owned WITH (security_invoker) AS SELECT j.id, o.n FROM jobs j JOIN owners o ON o.id = j.owner;
            CREATE VIEW next_job WITH (security_invoker) AS SELECT id FROM jobs ORDER BY id FOR UPDATE SKIP LOCKED;
            CREATE VIEW waiting AS SELECT owner FROM jobs WHERE n = 0;
            ALTER TABLE guarded ENABLE ROW LEVEL SECURITY;
            CREATE POLICY reads ON guarded FOR SELECT USING (true);
            CREATE POLICY writes ON guarded FOR UPDATE USING (id %% 2 = 0);
            GRANT ALL ON jobs, steps, owners, kinds, notes, heap, parts, low, high, guarded, fresh, owned, next_job, waiting TO %s;
            GRANT SELECT (id, n), UPDATE (n) ON narrow TO %<s""".formatted(WORKER);
    private static final String ROWS = """
            DELETE FROM jobs; INSERT INTO jobs SELECT g, g, g % 2, 0 FROM generate_series(1, 12) g;
            DELETE FROM owners; INSERT INTO owners SELECT g, 0 FROM generate_series(1, 12) g;
            DELETE FROM heap; INSERT INTO heap SELECT g, g, 0 FROM generate_series(1, 8) g;
            DELETE FROM parts; INSERT INTO parts SELECT g, g, 0 FROM generate_series(1, 8) g;
            DELETE FROM narrow; INSERT INTO narrow SELECT g, 0 FROM generate_series(1, 8) g""";
    private static final String FIXED_ROWS = """
            INSERT INTO steps SELECT g, s, 0 FROM generate_series(1, 12) g, generate_series(1, 2) s;
            INSERT INTO kinds VALUES (0, 0), (1, 0), (2, 0);
            INSERT INTO notes SELECT g, 0 FROM generate_series(1, 8) g;
            INSERT INTO guarded SELECT g, 0 FROM generate_series(1, 8) g""";
    private static final String FREE_ROWS = """
            SELECT 'jobs', id FROM (SELECT id FROM jobs FOR UPDATE SKIP LOCKED) s
            UNION ALL SELECT 'steps', 10 * job + no FROM (SELECT * FROM steps FOR UPDATE SKIP LOCKED) s
            UNION ALL SELECT 'owners', id FROM (SELECT id FROM owners FOR UPDATE SKIP LOCKED) s
            UNION ALL SELECT 'kinds', id FROM (SELECT id FROM kinds FOR UPDATE SKIP LOCKED) s
            UNION ALL SELECT 'notes', id FROM (SELECT id FROM notes FOR UPDATE SKIP LOCKED) s
            UNION ALL SELECT 'heap', id FROM (SELECT id FROM heap FOR UPDATE SKIP LOCKED) s
            UNION ALL SELECT 'parts', id FROM (SELECT id FROM parts FOR UPDATE SKIP LOCKED) s
            UNION ALL SELECT 'guarded', id FROM (SELECT id FROM guarded FOR UPDATE SKIP LOCKED) s
            UNION ALL SELECT 'narrow', id FROM (SELECT id FROM narrow FOR UPDATE SKIP LOCKED) s ORDER BY 1, 2""";
    private static final String ADVISORY = """
            SELECT objid FROM pg_locks WHERE locktype = 'advisory' AND classid = 0 AND objid < 100
                AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) ORDER BY 1""";
    private static final String WAITERS =
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";

    private static TestCluster cluster;
    private static Side plain;
    private static Side proxy;

    /** @param servers where waits show */
    private record Side(Supplier<WireClient> connect, WireClient admin, WireClient worker, List<WireClient> servers) {
        static Side of(Supplier<WireClient> connect, List<WireClient> servers) {
            return new Side(connect, connect.get(), connect.get(), servers);
        }

        void awaitWaiters(int count) {
            eventually(() -> assertThat(servers.stream()
                            .mapToInt(server ->
                                    Integer.parseInt(server.run(WAITERS).lines().get(0)))
                            .sum())
                    .isEqualTo(count));
        }

        List<String> locks() {
            return List.of(
                    admin.run(FREE_ROWS).lines().toString(),
                    servers.get(0).run(ADVISORY).lines().toString());
        }

        void close() {
            worker.close();
            admin.run("DROP OWNED BY %s; DROP ROLE %<s".formatted(WORKER));
            admin.close();
            servers.forEach(WireClient::close);
        }
    }

    @BeforeAll
    static void create() {
        cluster = TestCluster.start(3);
        plain = Side.of(cluster::connectToPlain, List.of(cluster.connectToPlain()));
        proxy = Side.of(
                cluster::connect,
                IntStream.range(0, 3).mapToObj(cluster::connectToNode).toList());
        plain.admin.run(TABLES);
        proxy.admin.run(TABLES);
        proxy.admin.run(PLACEMENT);
        proxy.admin.run("""
                CREATE TABLE backlog (id int PRIMARY KEY, owner int, n int); SELECT create_distributed_table('backlog', 'id');
                INSERT INTO backlog SELECT hashint4(g), 1, 0 FROM generate_series(1, 3000) g; ANALYZE backlog""");
        for (Side side : List.of(plain, proxy)) {
            List.of(RIGHTS, ROWS, FIXED_ROWS).forEach(side.admin::run);
            // With a sort, one server would take an advisory lock for every row.
            side.worker.run("SET enable_sort = " + (side == proxy) + "; SET ROLE " + WORKER);
        }
    }

    @AfterAll
    static void close() {
        plain.close();
        proxy.close();
        cluster.close();
    }

    private static String outcome(Response answer) {
        return answer.sqlState() == null ? answer.lines() + " " + answer.tags() : answer.sqlState();
    }

    private static void assertSame(Function<Side, Object> script) {
        assertThat(run(proxy, script)).isEqualTo(run(plain, script));
    }

    private static Object run(Side side, Function<Side, Object> script) {
        try {
            return script.apply(side);
        } finally {
            side.admin.simple("ROLLBACK");
            side.worker.simple("ROLLBACK");
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT * FROM jobs ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED",
                "SELECT id FROM jobs WHERE kind = 1 ORDER BY id DESC OFFSET 2 LIMIT 2 FOR KEY SHARE",
                "SELECT id FROM jobs ORDER BY id LIMIT 0 FOR SHARE",
                "SELECT id / 4 FROM jobs ORDER BY id FETCH FIRST 2 ROWS WITH TIES FOR UPDATE",
                "(SELECT id FROM jobs FOR UPDATE) ORDER BY id LIMIT 2",
                "TABLE jobs ORDER BY id LIMIT 2 FOR NO KEY UPDATE",
                "SELECT id, random() < 2, md5(n::text), j FROM jobs j ORDER BY id LIMIT 2 FOR UPDATE",
                "SELECT j.id, no FROM jobs j JOIN steps ON job = j.id ORDER BY 1, 2 LIMIT 3 FOR UPDATE",
                "SELECT j.id FROM jobs j JOIN owners o ON o.id = 13 - j.owner ORDER BY 1 LIMIT 3 FOR UPDATE",
                "SELECT j.id FROM jobs j JOIN owners o ON o.id = j.owner ORDER BY 1 LIMIT 3 FOR UPDATE OF o",
                "SELECT j.id FROM jobs j LEFT JOIN notes ON notes.id = owner ORDER BY 1 DESC LIMIT 5 FOR SHARE OF j",
                "SELECT j.id FROM jobs j LEFT JOIN notes ON notes.id = owner FOR SHARE",
                "SELECT j.id FROM jobs j JOIN steps ON job = owner AND no > kind ORDER BY 1 DESC LIMIT 10 FOR UPDATE OF j",
                "SELECT j.id FROM jobs j, kinds k, notes WHERE k.id = kind AND notes.id = owner ORDER BY 1 LIMIT 1 FOR UPDATE",
                "SELECT id FROM jobs j ORDER BY id LIMIT 2 FOR SHARE FOR UPDATE OF j NOWAIT",
                "SELECT id FROM jobs WHERE owner IN (SELECT id + 4 FROM owners) ORDER BY id LIMIT 2 FOR UPDATE",
                "SELECT * FROM (SELECT id FROM jobs ORDER BY id FOR UPDATE) s WHERE id > 4 LIMIT 2",
                "SELECT * FROM (SELECT id FROM jobs ORDER BY id LIMIT 4) s ORDER BY id DESC LIMIT 1 FOR UPDATE",
                "SELECT * FROM (SELECT id + 1 AS x FROM jobs) s ORDER BY x LIMIT 2 FOR UPDATE",
                "WITH c AS (SELECT id FROM jobs ORDER BY id FOR UPDATE) SELECT * FROM c LIMIT 2",
                "WITH c AS (SELECT id FROM jobs ORDER BY id LIMIT 3 FOR UPDATE) SELECT count(*) FROM c WHERE id > 2",
                "SELECT EXISTS (SELECT FROM jobs ORDER BY id FOR UPDATE)",
                "SELECT id FROM owners WHERE id IN (SELECT owner FROM jobs ORDER BY id LIMIT 2 FOR SHARE) ORDER BY id FOR UPDATE",
                "SELECT * FROM owned ORDER BY id LIMIT 2 FOR UPDATE",
                "SELECT * FROM next_job LIMIT 2",
                "SELECT * FROM fresh ORDER BY job LIMIT 2 FOR UPDATE",
                "SELECT n FROM narrow ORDER BY id LIMIT 2 FOR UPDATE",
                "SELECT id FROM guarded ORDER BY id LIMIT 2 FOR UPDATE",
                "SELECT id, tableoid::regclass FROM parts ORDER BY id OFFSET 3 LIMIT 2 FOR UPDATE",
                "SELECT id FROM heap ORDER BY id LIMIT 2 FOR UPDATE",
                "SET TRANSACTION READ ONLY; SELECT FROM jobs WHERE n < 0 FOR UPDATE",
                "SELECT id FROM jobs WHERE pg_try_advisory_xact_lock(id) ORDER BY id LIMIT 2 FOR UPDATE",
                "SELECT id FROM jobs WHERE kind = 0 AND pg_try_advisory_xact_lock(id) ORDER BY id FOR UPDATE",
                "SELECT id FROM jobs WHERE id > 1 AND pg_try_advisory_xact_lock(id) ORDER BY id LIMIT 2",
                "SELECT id FROM next_job WHERE pg_try_advisory_xact_lock(id) LIMIT 2",
                "SELECT id, pg_try_advisory_xact_lock(id) FROM jobs ORDER BY id LIMIT 2 FOR UPDATE",
                "DECLARE c CURSOR FOR SELECT id FROM jobs ORDER BY id FOR UPDATE",
                "DECLARE c CURSOR FOR SELECT id FROM jobs ORDER BY id FOR UPDATE; FETCH c; MOVE 2 c; FETCH 2 c",
                "DECLARE c CURSOR FOR SELECT id FROM jobs ORDER BY id FOR UPDATE; UPDATE jobs SET n = 1 WHERE id = 2; FETCH 2 c",
                "DECLARE c CURSOR FOR SELECT n FROM jobs ORDER BY id FOR UPDATE; MOVE 2 c; UPDATE jobs SET n = 1 WHERE CURRENT OF c; UPDATE jobs SET n = n + 1 WHERE CURRENT OF c RETURNING *; FETCH c; DELETE FROM jobs WHERE CURRENT OF c RETURNING id; DELETE FROM jobs WHERE CURRENT OF c; CLOSE c; DECLARE c CURSOR FOR SELECT 1",
                "DECLARE c CURSOR FOR TABLE jobs ORDER BY id; FETCH 12 c; FETCH PRIOR c; DELETE FROM jobs WHERE CURRENT OF c RETURNING id",
                "DECLARE c CURSOR FOR SELECT * FROM parts ORDER BY k FOR UPDATE; MOVE 5 c; DELETE FROM low WHERE CURRENT OF c; SAVEPOINT s; DELETE FROM high WHERE CURRENT OF c; ROLLBACK TO s; WITH w AS (UPDATE parts SET n = 1 WHERE CURRENT OF c RETURNING *) TABLE w",
                "DECLARE c CURSOR FOR SELECT j.id FROM jobs j, owners o, notes WHERE o.id = 13 - owner AND notes.id = owner ORDER BY 1 FOR UPDATE; MOVE 3 c; DELETE FROM owners WHERE CURRENT OF c RETURNING id; DELETE FROM notes WHERE CURRENT OF c RETURNING id",
                "DECLARE c CURSOR FOR SELECT j.id FROM jobs j JOIN kinds k ON k.id = kind ORDER BY 1 FOR UPDATE; MOVE c; UPDATE kinds SET n = 1 WHERE CURRENT OF c RETURNING *; SELECT sum(k.n) FROM jobs JOIN kinds k ON k.id = kind",
                "DECLARE c CURSOR FOR SELECT FROM jobs FOR UPDATE; MOVE c; DELETE FROM owners WHERE CURRENT OF c",
                "DECLARE c CURSOR FOR SELECT FROM jobs FOR UPDATE; DELETE FROM jobs WHERE CURRENT OF c",
                "DECLARE c CURSOR FOR SELECT FROM jobs; MOVE ALL c; DELETE FROM jobs WHERE CURRENT OF c",
                "COPY (SELECT id FROM jobs ORDER BY id LIMIT 2 FOR UPDATE) TO STDOUT",
                "INSERT INTO heap SELECT id FROM jobs ORDER BY id LIMIT 2 FOR UPDATE",
                "UPDATE steps SET n = 1 WHERE job IN (SELECT id FROM jobs WHERE id < 3 ORDER BY id FOR UPDATE)"
            })
    void locksWhatOneServerLocks(String sql) {
        assertSame(side -> List.of(outcome(side.worker.simple("BEGIN; " + sql)), side.locks()));
    }

    @Test
    void aPortalLocksOnlyWhatIsFetched() {
        assertSame(side -> {
            side.worker.run("BEGIN");
            side.worker.parse("", "SELECT id FROM jobs WHERE id > $1 ORDER BY id FOR UPDATE");
            side.worker.bind("p", "", "1").sync().reply();
            side.admin.run("INSERT INTO jobs VALUES (13)");
            List<Object> seen = new ArrayList<>(side.locks());
            for (int rows : List.of(2, 3, 0)) {
                seen.add(side.worker.execute("p", rows).sync().reply().lines());
                seen.add(side.locks());
            }
            side.admin.run("DELETE FROM jobs WHERE id = 13");
            return seen;
        });
    }

    @Test
    void aCursorWritesTheNewestVersionOfItsRow() {
        assertSame(side -> {
            side.worker.run("BEGIN; DECLARE c CURSOR FOR SELECT id FROM jobs ORDER BY id; MOVE 3 c");
            side.admin.run("UPDATE jobs SET n = 5 WHERE id = 3; UPDATE jobs SET n = 7 WHERE id = 3");
            Response answer =
                    side.worker.extended("UPDATE jobs SET n = n + 1 WHERE CURRENT OF c RETURNING *", false, List.of());
            side.worker.run("ROLLBACK");
            side.admin.run(ROWS);
            return outcome(answer);
        });
    }

    /** The holder changes the first row, for which the query waits, and others that the query has yet to reach. */
    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            UPDATE jobs SET n = id % 2 WHERE id < 6                     | SELECT id, n FROM jobs WHERE n = 0 ORDER BY id LIMIT 3 FOR UPDATE
            UPDATE jobs SET n = 9 - id WHERE id < 6                     | SELECT id, ROW(n, 1), j FROM jobs j ORDER BY n, id LIMIT 6 FOR SHARE
            DELETE FROM jobs WHERE id < 6; INSERT INTO jobs VALUES (3), (4) | SELECT id FROM jobs ORDER BY id LIMIT 2 FOR UPDATE
            DELETE FROM jobs WHERE id = 1; UPDATE jobs SET n = 1        | SELECT id, n FROM jobs WHERE n = 0 ORDER BY id LIMIT 4 FOR KEY SHARE
            UPDATE jobs SET owner = 2 WHERE id < 5; UPDATE owners SET n = 7 | SELECT j.id, o.n FROM jobs j JOIN owners o ON o.id = owner ORDER BY 1 LIMIT 3 FOR UPDATE
            UPDATE jobs SET owner = 2 WHERE id < 5; UPDATE owners SET n = 7 | SELECT j.id, o.n FROM jobs j LEFT JOIN owners o ON o.id = owner ORDER BY 1 LIMIT 5 FOR UPDATE OF j
            UPDATE jobs SET owner = 9 WHERE id < 3; UPDATE owners SET n = 7 | SELECT id, (SELECT sum(id + n) FROM owners WHERE id = owner) FROM jobs ORDER BY 1 LIMIT 3 FOR UPDATE
            UPDATE jobs SET owner = id * 5 WHERE id < 5                 | SELECT id FROM jobs WHERE owner <= (SELECT max(id) FROM owners) ORDER BY 1 LIMIT 3 FOR UPDATE
            UPDATE heap SET id = -id WHERE id < 6                       | SELECT id FROM heap ORDER BY k FOR UPDATE
            UPDATE parts SET id = 0, n = 1 WHERE id < 4                 | SELECT * FROM parts ORDER BY k FOR UPDATE
            DELETE FROM parts WHERE id < 5                              | SELECT * FROM parts ORDER BY k FOR UPDATE
            UPDATE parts SET id = id + (id - 1) * 10 WHERE id < 5       | SELECT * FROM parts ORDER BY k FOR UPDATE
            UPDATE narrow SET n = id % 2 WHERE id < 6                   | SELECT id, n FROM narrow ORDER BY id LIMIT 4 FOR UPDATE
            UPDATE narrow SET secret = NULL                             | SELECT * FROM fresh ORDER BY job LIMIT 3 FOR UPDATE
            UPDATE jobs SET n = id % 2 WHERE id < 6                     | SELECT * FROM waiting ORDER BY 1 LIMIT 3 FOR UPDATE
            UPDATE jobs SET n = id % 2 WHERE id < 6                     | SELECT id FROM jobs WHERE n = 0 AND pg_try_advisory_xact_lock(id) ORDER BY id LIMIT 2 FOR UPDATE
            UPDATE jobs SET n = 1 WHERE id = 3                          | SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT id FROM jobs ORDER BY id FOR UPDATE
            """)
    void aWaiterSeesWhatItSeesOnOneServer(String change, String query) {
        assertSame(side -> behind(side, change, query));
    }

    private static List<Object> behind(Side side, String change, String query) {
        try {
            side.admin.run("BEGIN; " + change);
            side.worker.query("BEGIN; " + query).send();
            side.awaitWaiters(1);
            side.admin.run("COMMIT");
            return List.of(outcome(side.worker.reply()), side.locks());
        } finally {
            side.worker.simple("ROLLBACK");
            side.admin.run(ROWS);
        }
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            UPDATE heap SET k = k + 100                  | SELECT id FROM heap ORDER BY id FOR UPDATE
            UPDATE heap SET k = k + 100 * sign(id - 1)   | SELECT id FROM heap ORDER BY id FOR KEY SHARE FOR SHARE
            UPDATE narrow SET id = id + 100              | SELECT id FROM narrow ORDER BY id FOR UPDATE
            UPDATE narrow SET id = id + 100              | SELECT job FROM fresh ORDER BY job FOR UPDATE
            """)
    void aRowThatLeftItsNodeIsNotSkipped(String change, String query) {
        assertThat(behind(proxy, change, query).get(0)).isEqualTo("40001");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT id FROM jobs ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED",
                "SELECT id FROM jobs LIMIT 1 FOR UPDATE SKIP LOCKED",
                "SELECT j.id FROM jobs j JOIN owners o ON o.id = j.owner ORDER BY j.id LIMIT 1 FOR UPDATE SKIP LOCKED",
                "SELECT id FROM jobs WHERE pg_try_advisory_xact_lock(id) LIMIT 1 FOR UPDATE",
                "UPDATE jobs SET n = 1 WHERE id = (SELECT id FROM jobs WHERE n = 0 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING id",
                "UPDATE jobs SET n = 1 WHERE id IN (SELECT id FROM jobs WHERE pg_try_advisory_xact_lock(id) LIMIT 1 FOR UPDATE) RETURNING id",
                "WITH next AS (SELECT id FROM jobs LIMIT 1 FOR UPDATE SKIP LOCKED) DELETE FROM jobs USING next WHERE next.id = jobs.id RETURNING jobs.id"
            })
    void twelveWorkersGetTwelveJobs(String take) {
        List<WireClient> workers =
                IntStream.range(0, 12).mapToObj(any -> cluster.connect()).toList();
        try {
            workers.forEach(worker -> worker.query("BEGIN; " + take).send());
            assertThat(workers.stream().map(worker -> worker.reply().lines()).toList())
                    .allSatisfy(jobs -> assertThat(jobs).hasSize(1))
                    .doesNotHaveDuplicates();
            workers.forEach(worker -> worker.run("ROLLBACK"));
        } finally {
            workers.forEach(WireClient::close);
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"SELECT id FROM jobs ORDER BY id FOR UPDATE", "SELECT id FROM jobs FOR UPDATE"})
    void aWaiterHoldsNoLaterRow(String query) {
        List<String> order = proxy.admin.run(query).lines();
        run(proxy, side -> {
            side.admin.run("BEGIN; SELECT FROM jobs WHERE id = " + order.get(2) + " FOR UPDATE");
            side.worker.query("BEGIN; " + query).send();
            side.awaitWaiters(1);
            List<String> free = side.admin.run(query + " SKIP LOCKED").lines();
            side.admin.run("COMMIT");
            assertThat(side.worker.reply().lines()).isEqualTo(order);
            return assertThat(free).isEqualTo(order.subList(2, order.size()));
        });
    }

    @ParameterizedTest
    @ValueSource(strings = {"backlog b", "owners o JOIN backlog b ON o.id = b.owner AND o.n <= b.n"})
    void aQueueReadsOnlyItsHead(String from) {
        String read = "SELECT pg_stat_get_xact_tuples_returned('backlog'::regclass)"
                + " + pg_stat_get_xact_tuples_returned('backlog_pkey'::regclass)";
        run(proxy, side -> {
            long before =
                    Long.parseLong(side.admin.run("BEGIN; " + read).lines().get(0));
            side.admin.run("SELECT * FROM " + from + " WHERE b.n = 0 ORDER BY b.id LIMIT 1 FOR UPDATE SKIP LOCKED");
            return assertThat(Long.parseLong(side.admin.run(read).lines().get(0)) - before)
                    .isBetween(1L, 100L);
        });
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT * FROM owners o, LATERAL (SELECT FROM jobs WHERE owner = o.id LIMIT 1 FOR UPDATE) j",
                "SELECT * FROM (SELECT id FROM jobs FOR UPDATE SKIP LOCKED) j JOIN owners o ON o.id = j.id + 1 LIMIT 1",
                "SELECT * FROM next_job LIMIT (SELECT count(*) FROM kinds)"
            })
    void refusesWhatWouldLockOtherRows(String sql) {
        assertThat(proxy.admin.simple(sql).sqlState()).isEqualTo("0A000");
    }
}
