package io.pgbraid.proxy.transaction;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.session.Ledger;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Whoever has seen any effect of a commit sees all of it. Each test holds a commit between its decision and the end of
 * its prepared part, and compares with the same two sessions on a plain server.
 */
@Timeout(60)
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
abstract class CommitVisibility {
    private static final String TRANSFER =
            "BEGIN; UPDATE ledger SET balance = 7 WHERE id = @0; UPDATE ledger SET balance = 8 WHERE id = @1";
    private static final String READ = "SELECT balance FROM ledger WHERE id = @0";

    private Ledger ledger;
    private TestCluster cluster;
    private int readersPort;

    /** The proxy that reads. Commits go through the cluster's first. */
    abstract int readersPort(TestCluster started);

    @BeforeAll
    void start() {
        cluster = TestCluster.builder(2).tapped().start();
        ledger = new Ledger(cluster);
        String schema = """
                CREATE TABLE jobs (id int);
                CREATE TABLE invoices (tenant int, no int, id bigserial);
                CREATE TABLE kinds (id int PRIMARY KEY);
                CREATE TABLE parts (tenant int, kind int REFERENCES kinds ON DELETE CASCADE);
                CREATE TABLE notes (kind int REFERENCES kinds ON DELETE CASCADE);
                CREATE FUNCTION has_kind(int) RETURNS bigint LANGUAGE sql STABLE AS 'SELECT count(*) FROM kinds WHERE id = $1';
                CREATE PROCEDURE count_jobs(INOUT total bigint) LANGUAGE plpgsql
                AS 'BEGIN total := (SELECT count(*) FROM jobs); COMMIT; END'""";
        cluster.run(schema, "SELECT create_distributed_table('invoices', 'tenant', colocate_with => 'ledger')");
        cluster.run(
                "SELECT create_reference_table('kinds')",
                "SELECT create_distributed_table('parts', 'tenant', colocate_with => 'ledger')");
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(schema);
        }
        readersPort = readersPort(cluster);
    }

    @AfterAll
    void stop() {
        ledger.close();
    }

    @BeforeEach
    void reset() {
        ledger.reset();
        String emptying = "DELETE FROM jobs; DELETE FROM invoices";
        cluster.run(emptying);
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(emptying);
        }
    }

    private WireClient reader() {
        return WireClient.connect(readersPort, cluster.database());
    }

    private Trap commitHeldOn(int node, WireClient writer) {
        Trap trap = cluster.tap(node).holdRequest("COMMIT PREPARED");
        writer.query("COMMIT").send();
        return trap.awaitHit();
    }

    private void awaitWaiter(int node, CompletableFuture<?> unlessDone) {
        try (WireClient direct = cluster.connectToNode(node)) {
            eventually(() -> assertThat(unlessDone.isDone()
                            || !direct.value(
                                            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")
                                    .equals("0"))
                    .isTrue());
        }
    }

    /** The reader begins before the commit, and goes on once the commit shows on the other node. */
    private List<String> afterCommit(
            String write, int heldNode, Consumer<WireClient> before, Function<WireClient, Response> after) {
        List<String> expected;
        try (WireClient writer = cluster.connectToPlain();
                WireClient reader = cluster.connectToPlain()) {
            writer.run(ledger.sql(write));
            before.accept(reader);
            writer.run("COMMIT");
            expected = Ledger.transcript(List.of(after.apply(reader)));
        }
        try (WireClient writer = cluster.connect();
                WireClient reader = reader()) {
            writer.run(ledger.sql(write));
            before.accept(reader);
            Trap held = commitHeldOn(heldNode, writer);
            CompletableFuture<Response> answer = CompletableFuture.supplyAsync(() -> after.apply(reader));
            awaitWaiter(heldNode, answer);
            held.release();
            assertThat(writer.reply().tags()).containsExactly("COMMIT");
            assertThat(Ledger.transcript(List.of(answer.join()))).isEqualTo(expected);
            return answer.join().lines();
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                "SET pgbraid.share_reads = off",
                "SET restrict_nonsystem_relation_kind = 'view'",
                "SET default_transaction_isolation = serializable",
                "BEGIN",
                "BEGIN; " + READ + "; SAVEPOINT s",
                "BEGIN ISOLATION LEVEL SERIALIZABLE",
                "BEGIN ISOLATION LEVEL REPEATABLE READ",
                "SET pgbraid.consistent_reads = off; BEGIN ISOLATION LEVEL REPEATABLE READ",
                "BEGIN ISOLATION LEVEL SERIALIZABLE; SHOW work_mem; SET CONSTRAINTS ALL DEFERRED",
                "LISTEN pinned"
            })
    void aRowThatWasSeenImpliesTheOthers(String opening) {
        Consumer<WireClient> before =
                client -> Stream.of(ledger.sql(opening).split("; ")).forEach(client::run);
        assertThat(afterCommit(TRANSFER, 0, before, client -> client.simple(ledger.sql(READ))))
                .containsExactly("7");
        assertThat(afterCommit(
                        TRANSFER.replace("= 7", "= 9"),
                        0,
                        before,
                        client -> client.extended(
                                "SELECT balance FROM ledger WHERE id = $1", false, List.of(ledger.key(0)))))
                .containsExactly("9");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT count(*) FROM jobs",
                "CALL count_jobs(0)",
                "DELETE FROM jobs RETURNING id",
                "BEGIN; DECLARE c CURSOR FOR TABLE jobs; FETCH c",
                "INSERT INTO invoices SELECT @1, count(*) FROM jobs RETURNING no",
                "SELECT count(*) FROM jobs, ledger WHERE ledger.id = @1"
            })
    void everyKindOfStatementWaits(String statement) {
        String write = "BEGIN; INSERT INTO jobs VALUES (1); UPDATE ledger SET balance = 8 WHERE id = @1";
        assertThat(afterCommit(write, 0, client -> {}, client -> client.simple(ledger.sql(statement))))
                .containsExactly("1");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT FROM ledger WHERE id = @1 FOR UPDATE",
                "UPDATE ledger SET balance = balance + 1 WHERE id = @1"
            })
    void aRowLockProtectsWhatItsHolderWroteElsewhere(String lock) {
        String next =
                "INSERT INTO invoices (tenant, no) SELECT @0, coalesce(max(no), 0) + 1 FROM invoices WHERE tenant = @0";
        String numbers = "SELECT no FROM invoices WHERE tenant = @0 ORDER BY no";
        assertThat(afterCommit(
                        "BEGIN; " + lock + "; " + next,
                        0,
                        client -> client.run(ledger.sql("BEGIN; " + numbers)),
                        client -> client.simple(ledger.sql(lock + "; " + next + "; " + numbers))))
                .endsWith("1", "2");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT count(*) FROM ledger, kinds WHERE ledger.id = @0 AND kinds.id = 2",
                "SELECT has_kind(2) FROM ledger WHERE id = @0",
                "INSERT INTO parts VALUES (@0, 2) RETURNING 1",
                "SELECT count(*) + 1 FROM parts WHERE tenant = @0",
                "SELECT count(*) + 1 FROM notes"
            })
    void aReferenceWriteShowsInChecksCodeAndCascades(String statement) {
        String rows = ledger.sql(
                "DELETE FROM kinds; INSERT INTO kinds VALUES (1); INSERT INTO parts VALUES (@0, 1); INSERT INTO notes VALUES (1)");
        cluster.run(rows);
        try (WireClient plain = cluster.connectToPlain()) {
            plain.run(rows);
        }
        String write = "BEGIN; DELETE FROM kinds; INSERT INTO kinds VALUES (2)";
        assertThat(afterCommit(write, 0, client -> {}, client -> client.simple(ledger.sql(statement))))
                .containsExactly("1");
    }

    @Test
    void anEarlierWaitOfTheSameMessageDoesNotCount() {
        try (WireClient writer = cluster.connect();
                WireClient reader = reader()) {
            writer.run(ledger.sql(TRANSFER));
            reader.query(ledger.sql(READ + "; SELECT balance FROM ledger WHERE id = @1 FOR UPDATE; " + READ))
                    .send();
            CompletableFuture<Response> answer = CompletableFuture.supplyAsync(reader::reply);
            awaitWaiter(1, answer);
            Trap held = commitHeldOn(0, writer);
            awaitWaiter(0, answer);
            held.release();
            assertThat(answer.join().lines()).containsExactly("100", "8", "7");
            writer.reply();
        }
    }

    /** A home node that notifies is the one that decides. */
    @Test
    void aNotificationAndAnAdvisoryLockImplyTheRows() {
        String write =
                "BEGIN; SELECT pg_advisory_xact_lock(5); NOTIFY work; UPDATE ledger SET balance = 8 WHERE id = @1";
        assertThat(afterCommit(write, 1, client -> client.run("LISTEN work"), client -> {
                    assertThat(client.read().type()).isEqualTo('A');
                    return client.simple(
                            ledger.sql("SELECT pg_advisory_xact_lock(5); SELECT balance FROM ledger WHERE id = @1"));
                }))
                .endsWith("8");
    }

    @Test
    void workOnOtherShardsGoesOnAndAWaitCanBeCancelled() {
        try (WireClient writer = cluster.connect();
                WireClient waiter = reader();
                WireClient other = reader()) {
            other.run("SET statement_timeout = '2s'");
            int apart = ledger.key(0, 1);
            assertThat(other.value(ledger.sql(
                            "SELECT pgbraid.shard_of('ledger', @0) <> pgbraid.shard_of('ledger', " + apart + ")")))
                    .isEqualTo("t");
            writer.run(ledger.sql(TRANSFER));
            Trap held = commitHeldOn(0, writer);
            waiter.query(ledger.sql("UPDATE ledger SET balance = 0 WHERE id = @0 AND balance = 7"))
                    .send();
            awaitWaiter(0, new CompletableFuture<>());

            assertThat(other.value("SELECT balance FROM ledger WHERE id = " + apart))
                    .isEqualTo("100");
            other.run("INSERT INTO jobs VALUES (1); UPDATE ledger SET balance = 1 WHERE id IN (" + apart + ")"
                    + "; UPDATE ledger SET balance = 1 WHERE id = " + ledger.key(1, 1));
            waiter.cancel();
            assertThat(waiter.reply().sqlState()).isEqualTo(SqlState.QUERY_CANCELED);

            held.release();
            writer.reply();
            assertThat(waiter.value(ledger.sql(READ))).isEqualTo("7");
            assertThat(cluster.valueOnEachNode(
                            "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND mode = 'ShareLock'"))
                    .containsOnly("0");
        }
    }

    @Test
    void aPartThatIsLeftToRecoveryIsWaitedFor() {
        try (WireClient writer = cluster.connect();
                WireClient reader = reader()) {
            writer.run(ledger.sql(TRANSFER));
            Trap held = commitHeldOn(0, writer);
            Trap firstRecovery = cluster.tap(0).holdRequest("COMMIT PREPARED");
            firstRecovery.cut();
            held.cut();
            assertThat(writer.reply().tags()).containsExactly("COMMIT");
            assertThat(reader.value(ledger.sql(READ))).isEqualTo("7");
        }
    }
}
