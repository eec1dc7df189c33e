package io.pgbraid.proxy.session;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** The proxy's own queues: none keeps a lock's holder waiting behind those who wait for it, and timeouts count in all. */
@Timeout(60)
class QueueTest {
    private static final String ROLE = "queue_user";
    private static final String ON_WORKERS = "/*+ EXECUTOR_MODE=AP_LOCAL MPP_PARALLELISM=1 */ ";
    private static final String LOCK_WAITS =
            "SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()";

    private static Ledger ledger;
    private static TestCluster cluster;
    /** Of a proxy whose pools have one connection, and one more in reserve. */
    private static int narrow;

    private final List<WireClient> clients = new ArrayList<>();

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(3)
                .set(ConfigKeys.MAX_RUNNING_QUERIES, 2)
                .set(ConfigKeys.POOL_WAIT_TIMEOUT, Duration.ofMinutes(5))
                .start();
        ledger = new Ledger(cluster);
        cluster.run(
                "CREATE ROLE " + ROLE + " LOGIN",
                "CREATE TABLE other (id int PRIMARY KEY)",
                "SELECT create_distributed_table('other', 'id')",
                "INSERT INTO other SELECT generate_series(1, 3000)",
                "GRANT ALL ON ledger, other TO PUBLIC");
        narrow = cluster.startProxy(cluster.config().set(ConfigKeys.POOL_SIZE, 1))
                .port();
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    @AfterEach
    void disconnect() {
        clients.forEach(WireClient::close);
    }

    private WireClient connect(int port, String role) {
        WireClient client = WireClient.connect(port, Map.of("user", role, "database", cluster.database()));
        clients.add(client);
        return client;
    }

    /** A client of the narrow proxy, which has all that it needs to know of the nodes. */
    private WireClient narrowClient(String role) {
        WireClient client = connect(narrow, role);
        IntStream.range(0, 3).forEach(node -> client.run(read(node)));
        return client;
    }

    private static String read(int node) {
        return ledger.sql("SELECT balance FROM ledger WHERE id = @" + node);
    }

    private static String lock(int node) {
        return read(node) + " FOR UPDATE";
    }

    private static void awaitLockWaits(int node, int count) {
        eventually(
                () -> assertThat(cluster.valueOnEachNode(LOCK_WAITS).get(node)).isEqualTo(Integer.toString(count)));
    }

    private static void assertSucceeds(List<WireClient> waiting) {
        waiting.forEach(client -> assertThat(client.reply().error()).isEmpty());
    }

    @Test
    void queriesThatWaitForALockKeepNoOtherFromRunning() {
        WireClient holder = connect(cluster.port(), "postgres");
        List<WireClient> readers = IntStream.range(0, 5)
                .mapToObj(index -> connect(cluster.port(), ROLE))
                .toList();
        String query = ON_WORKERS + "SELECT count(*) FROM ledger";
        readers.get(0).run(query);
        holder.run("BEGIN; LOCK ledger");
        readers.forEach(reader -> reader.query(query).send());
        eventually(() -> assertThat(cluster.run("SHOW QUERIES").rows()).hasSize(readers.size()));
        assertThat(connect(cluster.port(), ROLE).value(ON_WORKERS + "SELECT count(*) FROM other"))
                .isEqualTo("3000");
        assertThat(holder.value(query)).isEqualTo("40");
        holder.run("COMMIT");
        readers.forEach(reader -> assertThat(reader.reply().lines()).containsExactly("40"));
    }

    @Tag("long")
    @Test
    void aTransactionThatAltersATableGoesAheadOfItsReaders() {
        WireClient holder = connect(cluster.port(), "postgres");
        List<WireClient> readers = IntStream.range(0, 60)
                .mapToObj(index -> connect(cluster.port(), "postgres"))
                .toList();
        String query = ON_WORKERS + "SELECT count(*) FROM ledger";
        readers.get(0).run(query);
        holder.run("BEGIN; ALTER TABLE ledger ALTER balance SET DEFAULT 1");
        readers.forEach(reader -> reader.query(query).send());
        awaitLockWaits(0, 19);
        assertThat(holder.value(query)).isEqualTo("40");
        holder.run("COMMIT");
        readers.forEach(reader -> assertThat(reader.reply().lines()).containsExactly("40"));
    }

    /** Fills the narrow proxy's pool of node 1, and its reserve, with sessions that wait for the row of node 0 or a lock there. */
    private List<WireClient> fillPoolOfNodeOne(List<WireClient> waiters, String waitOnHome) {
        waiters.get(0).run("BEGIN; " + read(1));
        waiters.get(1).run("BEGIN; " + read(2) + "; " + read(1));
        return waiters.stream()
                .map(waiter -> waiter.query(waitOnHome + "; COMMIT").send())
                .toList();
    }

    @Test
    void aHolderGetsAConnectionThatItsWaitersHaveUsedUp() {
        WireClient holder = narrowClient(ROLE);
        List<WireClient> waiters = List.of(narrowClient(ROLE), narrowClient(ROLE));
        holder.run("BEGIN; " + lock(0));
        fillPoolOfNodeOne(waiters, lock(0));
        awaitLockWaits(0, 1);
        assertThat(holder.value(read(1))).isEqualTo("100");
        holder.run("COMMIT");
        assertSucceeds(waiters);
    }

    @Tag("long")
    @Test
    void soDoesTheHolderOfASessionLock() {
        WireClient holder = narrowClient(ROLE);
        List<WireClient> waiters = List.of(narrowClient(ROLE), narrowClient(ROLE));
        holder.run("SELECT pg_advisory_lock(7)");
        fillPoolOfNodeOne(waiters, "SELECT pg_advisory_xact_lock(7)");
        awaitLockWaits(0, 2);
        assertThat(holder.value(read(1))).isEqualTo("100");
        holder.run("SELECT pg_advisory_unlock(7)");
        assertSucceeds(waiters);
    }

    @Tag("long")
    @Test
    void soDoesAHolderWhoseCycleRunsThroughAnotherProxy() {
        WireClient holder = narrowClient(ROLE);
        List<WireClient> waiters = List.of(narrowClient(ROLE), narrowClient(ROLE));
        WireClient elsewhere = connect(cluster.port(), ROLE);
        holder.run("BEGIN; SELECT pg_advisory_xact_lock(8)");
        elsewhere.run("BEGIN; " + lock(0));
        elsewhere.query("SELECT pg_advisory_xact_lock(8); COMMIT").send();
        fillPoolOfNodeOne(waiters, lock(0));
        awaitLockWaits(0, 2);
        assertThat(holder.value(read(1))).isEqualTo("100");
        holder.run("COMMIT");
        assertSucceeds(List.of(elsewhere));
        assertSucceeds(waiters);
    }

    @Tag("long")
    @Test
    void sessionsThatHaveUsedUpEachOthersPoolsAllGoOn() {
        List<WireClient> sessions = List.of(narrowClient(ROLE), narrowClient(ROLE), narrowClient(ROLE));
        IntStream.range(0, 3).forEach(index -> sessions.get(index).run("BEGIN; " + read(index)));
        IntStream.range(0, 3).forEach(index -> sessions.get(index).run(read((index + 1) % 3)));
        IntStream.range(0, 3)
                .forEach(index -> sessions.get(index)
                        .query(read((index + 2) % 3) + "; COMMIT")
                        .send());
        assertSucceeds(sessions);
    }

    @Tag("long")
    @Test
    void aCycleThatNoNodeHasRoomToEndCostsATransaction() {
        String role = "queue_limited";
        cluster.run("CREATE ROLE " + role + " LOGIN");
        WireClient holder = narrowClient(role);
        WireClient waiter = narrowClient(role);
        cluster.node(1).execute("postgres", "ALTER ROLE " + role + " CONNECTION LIMIT 1");
        try {
            holder.run("BEGIN; " + lock(0));
            waiter.run("BEGIN; " + read(1));
            waiter.query(lock(0) + "; COMMIT").send();
            awaitLockWaits(0, 1);
            assertThat(holder.simple(read(1)).sqlState()).isEqualTo("40P01");
            assertSucceeds(List.of(waiter));
        } finally {
            cluster.node(1).execute("postgres", "ALTER ROLE " + role + " CONNECTION LIMIT -1");
        }
    }

    @Tag("long")
    @Test
    void aSchemaChangeWhoseCommitWaitsForARowLetsItsHolderGoOn() {
        cluster.run(
                "CREATE TABLE parent (id int PRIMARY KEY); CREATE TABLE child (id int REFERENCES parent INITIALLY DEFERRED)",
                "INSERT INTO parent VALUES (1)",
                "CREATE TABLE late (id int)");
        WireClient holder = connect(cluster.port(), "postgres");
        WireClient changer = connect(cluster.port(), "postgres");
        holder.run("BEGIN; SELECT FROM parent FOR UPDATE");
        changer.run("BEGIN; SELECT create_distributed_table('late', 'id'); INSERT INTO child VALUES (1)");
        changer.query("COMMIT").send();
        awaitLockWaits(0, 1);
        assertThat(holder.value(read(1))).isEqualTo("100");
        holder.run("COMMIT");
        assertSucceeds(List.of(changer));
    }

    @Tag("long")
    @Test
    void aStatementFailsIfTheMoveThatItWaitsForWaitsForItsLocks() {
        try (TestCluster tapped = TestCluster.builder(2).tapped().start();
                WireClient mover = tapped.connect();
                WireClient blocker = tapped.connect();
                WireClient client = tapped.connect()) {
            tapped.run(
                    "CREATE TABLE moved (id int PRIMARY KEY)",
                    "SELECT create_distributed_table('moved', 'id')",
                    "INSERT INTO moved SELECT generate_series(1, 30)");
            Trap deletion = tapped.tap(1).holdRequest("DELETE FROM ONLY");
            mover.query("SELECT pgbraid.drain_node('node2')").send();
            deletion.awaitHit();
            client.run("BEGIN; SELECT pg_advisory_xact_lock(9)");
            blocker.run("BEGIN; LOCK moved IN SHARE MODE");
            blocker.query("SELECT pg_advisory_xact_lock(9); COMMIT").send();
            deletion.release();
            assertThat(client.simple("COPY BINARY moved TO STDOUT").sqlState()).isEqualTo("40P01");
            assertSucceeds(List.of(blocker, mover));
        }
    }

    private static void assertLockTimeout(Response reply, String subject) {
        assertThat(reply.error())
                .containsEntry('C', "55P03")
                .containsEntry('M', "canceling statement due to lock timeout")
                .containsEntry('D', "The statement was waiting for " + subject + ".");
    }

    @Test
    void timeoutsCountTheWaitForAPool() {
        WireClient holder = narrowClient(ROLE);
        WireClient client = narrowClient(ROLE);
        client.run("SET lock_timeout = 300");
        holder.run("BEGIN; " + read(0));
        assertLockTimeout(client.simple(read(0)), "a connection to a node");
        assertLockTimeout(
                client.parse("s", "SELECT 'described', id FROM ledger").sync().reply(), "a connection to a node");
        holder.run("COMMIT");
        client.run("RESET lock_timeout; SET statement_timeout = 300");
        holder.run("BEGIN; " + read(0));
        assertThat(client.parse("s", "SELECT 'described', id FROM ledger")
                        .sync()
                        .reply()
                        .sqlState())
                .isEqualTo("57014");
    }

    @Tag("long")
    @Test
    void theWaitForAPoolIsPartOfTheStatementsTime() {
        WireClient holder = narrowClient(ROLE);
        WireClient client = narrowClient(ROLE);
        client.run("SET statement_timeout = 2000");
        holder.run("BEGIN; " + read(1));
        client.query(ledger.sql("UPDATE ledger SET balance = 5 WHERE id = @1 AND pg_sleep(1.7) IS NOT NULL"))
                .send();
        holder.run(ledger.sql("SELECT pg_sleep(1.5) FROM ledger WHERE id = @1; COMMIT"));
        assertThat(client.reply().error()).containsEntry('M', "canceling statement due to statement timeout");
        assertThat(client.value(read(1))).isEqualTo("100");
    }

    @Tag("long")
    @Test
    void timeoutsCountTheWaitForAPlaceAmongTheQueries() {
        String endless =
                ON_WORKERS + "SELECT count(*) FROM other a, other b, other c WHERE a.id * b.id + c.id < b.id - c.id";
        WireClient client = connect(cluster.port(), ROLE);
        client.run("SET lock_timeout = 300");
        IntStream.range(0, 2)
                .forEach(index -> connect(cluster.port(), ROLE).query(endless).send());
        eventually(() -> assertLockTimeout(
                client.simple(ON_WORKERS + "SELECT count(*) FROM ledger"), "its turn among the running queries"));
    }

    @Tag("long")
    @Test
    void timeoutsCountAPauseButItIsNoIdleness() {
        WireClient operator = connect(narrow, "postgres");
        WireClient hasty = narrowClient(ROLE);
        WireClient patient = narrowClient(ROLE);
        hasty.run("SET statement_timeout = 700");
        operator.run("PAUSE");
        try {
            patient.run("SET idle_session_timeout = 700");
            CompletableFuture<Response> late = CompletableFuture.supplyAsync(() -> patient.simple(read(1)));
            assertThat(hasty.simple(read(1)).sqlState()).isEqualTo("57014");
            assertThat(hasty.extended(read(1), false, List.of()).types()).isEqualTo("EZ");
            operator.run("RESUME");
            assertThat(late.join().lines()).containsExactly("100");
        } finally {
            operator.run("RESUME");
        }
    }
}
