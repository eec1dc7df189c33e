package io.pgbraid.proxy.schema;

import static io.pgbraid.proxy.schema.Twins.CLUSTER;
import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The keys 2, 3 and 11 are on the three nodes, in this order. */
@Timeout(60)
class DdlUnderTrafficTest {
    private static final String WAITERS = "SELECT count(*) FROM pg_stat_activity"
            + " WHERE datname = current_database() AND wait_event_type = 'Lock' AND application_name = '%s'";
    private static final String EXCLUSIVE_LOCKS =
            "SELECT count(*) FROM pg_locks WHERE relation = 't'::regclass AND mode = 'AccessExclusiveLock'";
    private static final String TABLES = """
            CREATE TABLE t (k int, v int);
            CREATE TABLE p (k int, d int) PARTITION BY RANGE (d);
            CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (10);
            CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (10) TO (20);
            INSERT INTO t VALUES (2, 1), (3, 1), (11, 1);
            INSERT INTO p SELECT k, d FROM t, unnest('{1, 11}'::int[]) d""";

    @RegisterExtension
    private final Twins twins = new Twins();

    private final List<WireClient> sessions = new ArrayList<>();

    @BeforeEach
    void createTables() {
        twins.run(TABLES, "SELECT create_distributed_table('t', 'k'), create_distributed_table('p', 'k')");
        assertThat(CLUSTER.valueOnEachNode("SELECT k FROM t")).containsExactly("2", "3", "11");
    }

    @AfterEach
    void disconnect() {
        sessions.forEach(WireClient::close);
    }

    private WireClient session(String name) {
        return session(name, CLUSTER.port());
    }

    private WireClient session(String name, int port) {
        WireClient client = WireClient.connect(port, CLUSTER.database());
        sessions.add(client);
        client.run("SET application_name = " + name);
        return client;
    }

    /** Sends a statement, and returns once it waits for a lock on that node. */
    private WireClient waiting(String name, int node, String sql) {
        WireClient client = session(name);
        client.query(sql).send();
        awaitWait(name, node);
        return client;
    }

    private static void awaitWait(String name, int node) {
        try (WireClient watcher = CLUSTER.connectToNode(node)) {
            eventually(() -> assertThat(watcher.value(WAITERS.formatted(name))).isEqualTo("1"));
        }
    }

    private static void assertSucceeds(WireClient client) {
        assertThat(client.reply().error()).isEmpty();
    }

    @Test
    void holderGoesAheadOfEveryKindOfWaitingDdl() {
        twins.run("CREATE TABLE loose (k int, d int)");
        WireClient holder = session("holder");
        for (String ddl : List.of(
                "ALTER TABLE p ADD w int",
                "CREATE INDEX ON p (d)",
                "CREATE TABLE p3 PARTITION OF p FOR VALUES FROM (20) TO (30)",
                "TRUNCATE p",
                "BEGIN; LOCK p IN SHARE MODE; COMMIT",
                "VACUUM FULL p1",
                "SELECT undistribute_table('p')")) {
            holder.run("BEGIN; INSERT INTO p VALUES (3, 1)");
            WireClient changer = waiting("changer", 1, ddl);
            holder.run("INSERT INTO p VALUES (2, 1)");
            assertThat(holder.copy("COPY p (k, d) FROM STDIN", "11\t1\n".getBytes(UTF_8), 9)
                            .error())
                    .isEmpty();
            holder.run("COMMIT");
            assertSucceeds(changer);
        }
    }

    @Test
    void stepsBackWithinABlockAndKeepsWhatCameBefore() {
        WireClient holder = session("holder");
        holder.run("BEGIN; SELECT FROM t WHERE k = 11");
        WireClient changer = session("changer");
        changer.run("BEGIN; CREATE TABLE kept (); INSERT INTO p VALUES (3, 2); SAVEPOINT mine");
        changer.query("ALTER TABLE t DROP IF EXISTS absent, ADD w int").send();
        awaitWait("changer", 2);
        assertThat(holder.run("TABLE t").lines()).hasSize(3);
        holder.run("COMMIT");
        assertThat(changer.reply().notices()).hasSize(1);
        assertThat(changer.simple("ALTER TABLE t ADD w int").sqlState()).isNotNull();
        changer.run("ROLLBACK TO mine; ALTER TABLE t ADD w int; COMMIT");
        assertThat(holder.value("SELECT count(*) FROM p LEFT JOIN kept ON true"))
                .isEqualTo("7");
    }

    @Tag("long")
    @Test
    void holderMayChangeTheSchemaAheadOfWaitingDdlOfAnotherProxy() {
        try (ProxyServer second = ProxyServer.start(CLUSTER.config().build())) {
            WireClient holder = session("holder", second.port());
            holder.run("BEGIN; UPDATE t SET v = 2 WHERE k = 3");
            WireClient changer = waiting("changer", 1, "ALTER TABLE t ADD second int");
            holder.run("UPDATE t SET v = 2 WHERE k = 2");
            holder.run("ALTER TABLE t ADD first int; COMMIT");
            assertSucceeds(changer);
            assertThat(holder.run("TABLE t").columns())
                    .extracting(Response.Column::name)
                    .containsExactly("k", "v", "first", "second");
        }
    }

    /** The cycle is on the home node alone, through the one schema change at a time. */
    @Test
    void holderMayChangeAnotherTableAheadOfWaitingDdlOfAPlainRole() {
        twins.proxy()
                .run("CREATE ROLE migrator; GRANT USAGE ON SCHEMA public TO migrator; ALTER TABLE t OWNER TO migrator");
        WireClient holder = session("holder");
        holder.run("BEGIN; SELECT FROM t WHERE k = 2");
        WireClient changer = session("changer");
        changer.run("SET ROLE migrator; BEGIN");
        changer.parse("", "ALTER TABLE t ADD w int")
                .bind("", "")
                .execute("", 0)
                .sync()
                .send();
        awaitWait("changer", 0);
        eventually(() -> assertThat(CLUSTER.valueOnEachNode(EXCLUSIVE_LOCKS)).containsOnly("1"));
        holder.run("CREATE INDEX ON p (d); COMMIT");
        assertSucceeds(changer);
        changer.run("COMMIT; RESET ROLE");
        twins.proxy().run("DROP OWNED BY migrator; DROP ROLE migrator");
    }

    @Test
    void realDeadlockStillHasOneVictim() {
        WireClient older = session("older");
        WireClient younger = session("younger");
        older.run("BEGIN; SELECT FROM t WHERE k = 3");
        younger.run("BEGIN; SELECT FROM t WHERE k = 11");
        older.query("LOCK t").send();
        younger.query("LOCK t").send();
        assertThat(new String[] {older.reply().sqlState(), younger.reply().sqlState()})
                .containsExactlyInAnyOrder(null, SqlState.DEADLOCK_DETECTED);
    }

    @Test
    void heedsLockTimeoutAndNowait() {
        session("holder").run("BEGIN; SELECT FROM t WHERE k = 11");
        WireClient changer = session("changer");
        assertThat(changer.simple("BEGIN; LOCK t NOWAIT").sqlState()).isEqualTo(SqlState.LOCK_NOT_AVAILABLE);
        changer.run("ROLLBACK; SET lock_timeout = 30");
        assertThat(changer.simple("DROP TABLE t").sqlState()).isEqualTo(SqlState.LOCK_NOT_AVAILABLE);
        session("other").run("BEGIN; SELECT FROM p WHERE k = 11");
        changer.run("SET lock_timeout = 30");
        assertThat(changer.simple("ALTER TABLE p DETACH PARTITION p1 CONCURRENTLY")
                        .sqlState())
                .isEqualTo(SqlState.LOCK_NOT_AVAILABLE);
    }

    @Test
    void newcomersQueueOnEveryNodeAndSeeTheNewSchema() {
        String ddl =
                "ALTER TABLE t ALTER v TYPE numeric USING v + 0.5, ADD w timestamp DEFAULT timezone('UTC', to_timestamp(0))";
        String all = "SELECT * FROM t ORDER BY v, k";
        String inBlock = "BEGIN; SELECT FROM p WHERE k = 3; ";
        twins.run(all);
        WireClient holder = session("holder");
        holder.run("BEGIN; SELECT FROM t WHERE k = 2");
        WireClient changer = waiting("changer", 0, ddl);
        eventually(() -> assertThat(CLUSTER.valueOnEachNode(EXCLUSIVE_LOCKS)).containsOnly("1"));
        List<String> queries = List.of(all, inBlock + all, inBlock + "SELECT * FROM t WHERE k = 3");
        List<WireClient> readers = IntStream.range(0, 3)
                .mapToObj(index -> waiting("reader" + index, index / 2, queries.get(index)))
                .toList();
        WireClient extended = session("extended");
        extended.parse("", all).bind("", "").execute("", 0).sync().send();
        awaitWait("extended", 0);
        holder.run("COMMIT");
        assertSucceeds(changer);
        twins.plain().run(ddl);
        assertThat(extended.reply().lines()).isEqualTo(twins.plain().run(all).lines());
        for (int index = 0; index < 3; index++) {
            Response expected = twins.plain().run(queries.get(index));
            twins.plain().run("ROLLBACK");
            Answers.assertSame(queries.get(index), expected, readers.get(index).reply());
        }
    }

    @Test
    void readWaitsForATruncatedPartitionAndHoldsUpNoCommit() {
        String join = "SELECT count(*) FROM p a JOIN p b USING (d)";
        twins.run(join);
        WireClient truncater = session("truncater");
        truncater.run("BEGIN; TRUNCATE p1; INSERT INTO p1 VALUES (3, 5), (11, 5)");
        WireClient counter = waiting("counter", 0, "SELECT count(*) FROM p");
        WireClient joiner = waiting("joiner", 0, join);
        WireClient inBlock = waiting("in_block", 0, "BEGIN; " + join);
        eventually(() -> assertThat(CLUSTER.valueOnEachNode(
                        "SELECT count(*) FROM pg_locks WHERE relation = 'pgbraid.commit_barrier'::regclass"
                                + " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"))
                .containsOnly("0"));
        twins.run("SELECT count(*) FROM p WHERE d = 11");
        truncater.run("COMMIT");
        assertThat(counter.reply().lines()).containsExactly("5");
        assertThat(joiner.reply().lines()).containsExactly("13");
        assertThat(inBlock.reply().lines()).containsExactly("13");
    }

    @Test
    void concurrentDetachOutwaitsUsersAndStallsNobody() {
        String detach = "ALTER TABLE p DETACH PARTITION p1 CONCURRENTLY";
        WireClient holder = session("holder");
        holder.run("BEGIN; INSERT INTO p VALUES (3, 1)");
        WireClient detacher = session("detacher");
        detacher.query(detach).send();
        eventually(() -> assertThat(CLUSTER.run("SHOW CLIENTS").lines())
                .anyMatch(line -> line.contains("detacher") && line.contains("active")));
        twins.run("INSERT INTO p VALUES (3, 11), (11, 11)");
        holder.run("INSERT INTO p VALUES (2, 1); ROLLBACK");
        assertSucceeds(detacher);
        twins.plain().run(detach);
        twins.run(
                "TABLE p",
                "TABLE p1",
                "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = 'p1'::regclass");
        twins.fail(detach, "SELECT; ALTER TABLE p DETACH PARTITION p2 CONCURRENTLY");
        twins.run("CREATE TABLE rest PARTITION OF p DEFAULT");
        twins.fail("ALTER TABLE p DETACH PARTITION p2 CONCURRENTLY");
    }

    @Test
    void evaluatesPartitionBoundsOnce() {
        WireClient client = twins.proxy();
        client.run("SET DateStyle = German; SET extra_float_digits = -3");
        client.run("""
                CREATE TABLE r (at timestamptz, x float8) PARTITION BY RANGE (at, x);
                CREATE TABLE r1 PARTITION OF r FOR VALUES FROM (clock_timestamp(), random()) TO ('infinity', MAXVALUE);
                CREATE TABLE r2 (LIKE r);
                ALTER TABLE r ATTACH PARTITION r2 FOR VALUES FROM (MINVALUE, MINVALUE) TO ('now', (random()))""");
        assertThat(CLUSTER
                        .valueOnEachNode(
                                "SELECT array_agg(pg_get_expr(relpartbound, oid) ORDER BY relname) FROM pg_class"
                                        + " WHERE relname IN ('r1', 'r2')")
                        .stream()
                        .distinct())
                .hasSize(1);
        twins.refuse(
                "CREATE SCHEMA s CREATE TABLE r3 PARTITION OF public.p FOR VALUES FROM (99) TO (100 + random() * 1e9)",
                "different schemas");
        twins.refuse("CREATE TABLE late (at timestamp CHECK (at > 'now'))", "different schemas");
    }

    @Tag("long")
    @Test
    void createsAndDetachesPartitionsUnderInsertsThroughTwoProxies() {
        List<List<String>> scripts = List.of(
                List.of("INSERT INTO p VALUES (2, 11), (3, 11)"),
                List.of("BEGIN", "INSERT INTO p VALUES (3, 11)", "INSERT INTO p VALUES (2, 11)", "COMMIT"),
                List.of("BEGIN", "INSERT INTO p VALUES (2, 11)", "INSERT INTO p VALUES (11, 11)", "COMMIT"),
                List.of("INSERT INTO p VALUES (11, 11), (3, 11)", "SELECT count(*) FROM p WHERE d < 10"));
        AtomicBoolean done = new AtomicBoolean();
        AtomicInteger rounds = new AtomicInteger();
        ExecutorService threads = Executors.newCachedThreadPool();
        try (ProxyServer second = ProxyServer.start(CLUSTER.config().build())) {
            List<CompletableFuture<Void>> clients = new ArrayList<>();
            for (int port : List.of(CLUSTER.port(), second.port())) {
                for (List<String> script : scripts) {
                    WireClient client = session("inserter", port);
                    Runnable inserting = () -> {
                        while (!done.get()) {
                            script.forEach(client::run);
                            rounds.incrementAndGet();
                        }
                    };
                    clients.add(CompletableFuture.runAsync(inserting, threads));
                }
            }
            eventually(() -> assertThat(rounds).hasValueGreaterThan(50));
            try {
                for (int day = 20; day < 30; day++) {
                    twins.run("CREATE TABLE p%d PARTITION OF p FOR VALUES FROM (%<d) TO (%<d + 1)".formatted(day));
                    if (day % 3 == 0) {
                        twins.run("ALTER TABLE p DETACH PARTITION p%d CONCURRENTLY".formatted(day));
                    }
                }
                twins.run("ALTER TABLE p ADD w int");
            } finally {
                done.set(true);
            }
            clients.forEach(CompletableFuture::join);
        } finally {
            threads.shutdown();
        }
        assertThat(twins.proxy().value("SELECT count(*) FROM p")).isEqualTo(Integer.toString(6 + 2 * rounds.get()));
    }
}
