package io.pgbraid.proxy.faults;

import static io.pgbraid.testing.Eventually.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** One node freezes or crashes. Work that needs it fails with its name, and all other work goes on. */
@Timeout(120)
class SickNodeTest {
    private static final List<String> LEVELS = List.of("READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE");

    /** How the records of a catalog begin. */
    private static final String VERSION_RECORD = Base64.getEncoder().encodeToString("{version,".getBytes(UTF_8));

    private static Ward ward;
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        ward = new Ward();
        cluster = ward.cluster;
    }

    @AfterAll
    static void stop() {
        ward.close();
    }

    @AfterEach
    void heal() {
        IntStream.range(0, cluster.nodeCount()).forEach(SickNodeTest::revive);
        ward.dismissClients();
        eventually(() -> cluster.run("UPDATE ledger SET balance = 100"));
    }

    private static void revive(int node) {
        cluster.node(node).thaw();
        if (!cluster.node(node).isRunning()) {
            cluster.node(node).restart();
        }
    }

    private static void assertBlames(int node, Response reply, String... sqlStates) {
        assertThat(reply.sqlState()).as("%s", reply.error()).isIn((Object[]) sqlStates);
        assertThat(reply.error().get('M')).contains("node" + (node + 1));
    }

    /** Every kind of work on one row of each of two nodes. */
    private static List<String> healthyWork(int first, int second, int row) {
        String pair = ward.sumOfPair(first, second, row);
        List<String> work = new ArrayList<>(List.of(
                ward.sql("SELECT 200 FROM ledger WHERE id = @%d.%d", first, row),
                "SELECT 200 FROM units",
                "SELECT 200",
                pair,
                ward.sql(
                        "SELECT a.balance + b.balance FROM ledger a, ledger b WHERE a.id = @%d.%d AND b.id = @%d.%d",
                        first, row, second, row)));
        for (String level : LEVELS) {
            String begin = "BEGIN ISOLATION LEVEL " + level + "; ";
            work.add(begin + ward.transfer(first, second, row) + "; " + pair + "; COMMIT");
            work.add(begin + pair + "; COMMIT");
        }
        return work;
    }

    private static void assertHealthyWorkGoesOn(WireClient client, int first, int second) {
        List<String> work = healthyWork(first, second, 5);
        work.addAll(Stream.of(
                        "UPDATE ledger SET balance = balance WHERE id IN (@%d.5, @%d.5); SELECT 200 FROM units",
                        "INSERT INTO ledger VALUES (@%d.5, 0), (@%d.5, 0) ON CONFLICT DO NOTHING; SELECT 200 FROM units",
                        "SELECT sum(balance) FROM ledger, units WHERE id IN (@%d.5, @%d.5)",
                        "SELECT sum(balance)::text::mark FROM ledger WHERE id IN (@%d.5, @%d.5)")
                .map(sql -> ward.sql(sql, first, second))
                .toList());
        for (String sql : work) {
            assertThat(ward.run(client, sql)).as(sql).containsExactly("200");
        }
        assertThat(client.extended(ward.sumOfPair(first, second, 5), false, List.of())
                        .lines())
                .containsExactly("200");
    }

    @Test
    void aFrozenDeciderStopsOnlyThoseWhoNeedItsCommit() {
        loseDecider(2, EmbeddedNode::freeze, cluster.port());
    }

    @Tag("long")
    @ParameterizedTest
    @CsvSource({"2, true", "0, false"})
    void theSameHoldsBesideAnotherProxyAndForTheHomeNode(int decider, boolean freezes) {
        try (ProxyServer other = cluster.startProxy(cluster.config())) {
            loseDecider(decider, freezes ? EmbeddedNode::freeze : EmbeddedNode::crash, other.port());
        }
    }

    @Test
    void aStrandedReferenceWriteStopsOnlyThoseWhoReadReferenceTables() {
        WireClient writer = ward.connect(cluster.port());
        WireClient healthy = ward.connect(cluster.port());
        writer.run("BEGIN; UPDATE units SET name = reverse(name)");
        Trap decided = cluster.tap(2)
                .hold(passage -> !passage.toNode()
                        && !passage.isControl()
                        && passage.message().contains("COMMIT"));
        CompletableFuture<Response> commit = ward.send(writer, "COMMIT");
        decided.awaitHit();
        cluster.node(2).crash();
        decided.cut();
        assertBlames(2, commit.join(), SqlState.TRANSACTION_RESOLUTION_UNKNOWN);

        for (String sql : healthyWork(0, 1, 5)) {
            if (sql.contains("units")) {
                assertBlames(2, ward.send(healthy, sql).join(), SqlState.UNABLE_TO_CONNECT);
            } else {
                assertThat(ward.run(healthy, sql)).as(sql).containsExactly("200");
            }
        }
        revive(2);
        ward.assertWholeAgain(cluster.port());
    }

    @Tag("long")
    @Test
    void aMoveThatLosesTheHomeNodeLeavesOtherTablesInUse() {
        cluster.run(
                "CREATE TABLE moving (id int PRIMARY KEY)",
                "SELECT create_distributed_table('moving', 'id', colocate_with => 'none')",
                "INSERT INTO moving SELECT generate_series(1, 50)");
        String key = cluster.valueOnEachNode("SELECT min(id) FROM moving").get(1);
        String read = "SELECT id FROM moving WHERE id = " + key;
        String movesBefore = movesOn(1);
        WireClient healthy = ward.connect(cluster.port());
        assertHealthyWorkGoesOn(healthy, 1, 2);
        try (WireClient admin = cluster.connect();
                WireClient reader = cluster.connect()) {
            Trap switching = cluster.tap(2)
                    .hold(passage -> passage.isControl() && passage.message().contains("decide_commit"));
            admin.query("SELECT pgbraid.move_shard('moving', pgbraid.shard_of('moving', %s), 'node3')".formatted(key))
                    .send();
            switching.awaitHit();
            cluster.node(0).crash();

            assertBlames(0, ward.send(reader, read).join(), SqlState.CONNECTION_FAILURE);
            switching.release();
            eventually(() -> assertThat(movesOn(1)).isNotEqualTo(movesBefore));
            assertBlames(0, ward.send(reader, read).join(), SqlState.CONNECTION_FAILURE);
            assertWorkAtReadCommittedGoesOn(healthy);

            revive(0);
            eventually(() -> assertThat(reader.value(read)).isEqualTo(key));
            eventually(() -> reader.run("DROP TABLE moving"));
        }
    }

    private static String movesOn(int node) {
        try (WireClient direct = cluster.connectToNode(node)) {
            return requireNonNull(direct.value("SELECT moves FROM pgbraid.version"));
        }
    }

    /** A snapshot that is kept must know where all rows lie. */
    private static void assertWorkAtReadCommittedGoesOn(WireClient client) {
        for (String sql : healthyWork(1, 2, 5)) {
            if (!sql.contains("REPEATABLE READ") && !sql.contains("SERIALIZABLE")) {
                assertThat(ward.run(client, sql)).as(sql).containsExactly("200");
            }
        }
    }

    /** The home node stops before the proxy has its decision, or before the other nodes have committed. */
    @Tag("long")
    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            ALTER TABLE changing ADD more int DEFAULT 7                | SELECT more FROM changing WHERE id = @1.0    | false
            ALTER TABLE changing ADD more int DEFAULT 7                | SELECT more FROM changing WHERE id = @1.0    | true
            SELECT undistribute_table('changing')                      | SELECT 7 FROM changing WHERE id = @1.0       | true
            CREATE TABLE fresh AS SELECT 7 AS n                        | SELECT n FROM ledger, fresh WHERE id = @1.0  | false
            CREATE TABLE fresh AS SELECT 7 AS n                        | SELECT n FROM ledger, fresh WHERE id = @1.0  | true
            CREATE TABLE ahead.changing AS SELECT @1.0 AS id, 7 AS n   | SELECT n FROM changing WHERE id = @1.0       | true
            """)
    void aSchemaChangeThatLosesTheHomeNodeStopsOnlyWhatItConcerns(String change, String concerned, boolean decided) {
        cluster.run(
                "DROP SCHEMA IF EXISTS ahead CASCADE; DROP TABLE IF EXISTS changing, fresh; CREATE SCHEMA ahead",
                "CREATE TABLE changing AS SELECT id, 0 AS n FROM ledger",
                "SELECT create_distributed_table('changing', 'id', colocate_with => 'ledger')");
        try (ProxyServer other = cluster.startProxy(cluster.config());
                WireClient reader = WireClient.connect(other.port(), cluster.database())) {
            WireClient healthy = ward.connect(other.port());
            reader.run("SET search_path = ahead, public");
            assertHealthyWorkGoesOn(healthy, 1, 2);
            loseHomeDuring(ward.sql(change), decided);

            eventually(() -> assertBlames(
                    0, reader.simple(ward.sql(concerned)), SqlState.CONNECTION_FAILURE, SqlState.UNABLE_TO_CONNECT));
            assertWorkAtReadCommittedGoesOn(healthy);
            assertBlames(
                    0, reader.simple(ward.sql(concerned)), SqlState.CONNECTION_FAILURE, SqlState.UNABLE_TO_CONNECT);

            revive(0);
            eventually(() -> assertThat(reader.value(ward.sql(concerned))).isEqualTo("7"));
            assertHealthyWorkGoesOn(healthy, 1, 2);
        }
    }

    @Tag("long")
    @Test
    void aChangeOfPrivilegesThatLosesTheHomeNodeConcernsEverything() {
        WireClient teller = ward.connect(cluster.port());
        String read = ward.sql("SELECT balance FROM ledger WHERE id = @1.0");
        loseHomeDuring("REVOKE SELECT ON ledger FROM teller", false);
        assertBlames(0, ward.send(teller, read).join(), SqlState.CONNECTION_FAILURE, SqlState.UNABLE_TO_CONNECT);
        revive(0);
        eventually(() -> assertThat(teller.simple(read).sqlState()).isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE));
        eventually(() -> cluster.run("GRANT SELECT ON ledger TO teller"));
    }

    /** @param decided whether the proxy hears that the home node has committed. No other proxy can load the change. */
    private static void loseHomeDuring(String change, boolean decided) {
        try (WireClient owner = cluster.connect()) {
            owner.run("BEGIN; " + change);
            Trap preparing = cluster.tap(1).holdRequest("PREPARE TRANSACTION");
            owner.query("COMMIT").send();
            preparing.awaitHit();
            Trap reply = cluster.tap(0)
                    .hold(passage -> !passage.toNode()
                            && !passage.isControl()
                            && passage.message().contains("COMMIT"));
            Trap ending = cluster.tap(1).holdRequest("COMMIT PREPARED");
            List<Trap> watchers = Stream.generate(() -> cluster.tap(0)
                            .hold(passage -> !passage.toNode()
                                    && passage.isControl()
                                    && passage.message().contains(VERSION_RECORD)))
                    .limit(2)
                    .toList();
            preparing.release();
            reply.awaitHit();
            if (decided) {
                reply.release();
                ending.awaitHit();
            }
            cluster.node(0).crash();
            // One that has caught nothing must not cut a later connection.
            watchers.stream().filter(trap -> trap.hit().isDone()).forEach(Trap::cut);
            watchers.forEach(Trap::release);
            reply.cut();
            ending.release();
            owner.reply();
        }
    }

    /** A SERIALIZABLE transfer leaves a part on node 1, with its ticket, its row and its lock on the barrier. */
    private void loseDecider(int decider, Consumer<EmbeddedNode> fault, int port) {
        int other = 2 - decider;
        String row = ward.sql("SELECT balance FROM ledger WHERE id = @1.0");
        WireClient writer = ward.connect(cluster.port());
        WireClient healthy = ward.connect(port);
        WireClient locker = ward.connect(port);
        WireClient reader = ward.connect(port);
        WireClient keeper = ward.connect(port);
        assertHealthyWorkGoesOn(healthy, 1, other);
        int before = Integer.parseInt(requireNonNull(reader.value(row)));

        // A home node that notifies is the one that decides.
        writer.run("BEGIN ISOLATION LEVEL SERIALIZABLE; " + ward.transfer(1, decider, 0)
                + (decider == 0 ? "; NOTIFY moved" : ""));
        locker.run(ward.sql("BEGIN; UPDATE ledger SET balance = 0 WHERE id = @%d.1", other));
        CompletableFuture<Response> locking = ward.send(locker, row + " FOR UPDATE");
        ward.awaitLockWaits(1, 1);
        Trap decided = cluster.tap(decider)
                .hold(passage -> !passage.toNode()
                        && !passage.isControl()
                        && passage.message().contains("COMMIT"));
        CompletableFuture<Response> commit = ward.send(writer, "COMMIT");
        decided.awaitHit();
        fault.accept(cluster.node(decider));
        if (!cluster.node(decider).isRunning()) {
            decided.cut();
        }

        CompletableFuture<Response> reading = ward.send(reader, ward.sumOfPair(1, other, 0));
        CompletableFuture<Response> keeping =
                ward.send(keeper, "BEGIN ISOLATION LEVEL REPEATABLE READ; " + ward.sumOfPair(1, other, 4));
        assertHealthyWorkGoesOn(healthy, 1, other);
        assertBlames(decider, commit.join(), SqlState.TRANSACTION_RESOLUTION_UNKNOWN);
        decided.cut();
        assertBlames(decider, locking.join(), SqlState.UNABLE_TO_CONNECT);
        assertBlames(decider, reading.join(), SqlState.UNABLE_TO_CONNECT);
        assertThat(keeping.join().lines()).as("%s", keeping.join().error()).containsExactly("200");
        assertThat(ward.run(healthy, ward.sql("SELECT balance FROM ledger WHERE id = @%d.1 FOR UPDATE", other)))
                .containsExactly("100");
        assertHealthyWorkGoesOn(healthy, 1, other);
        assertThePartIsPassedSafely(healthy, reader, other);
        for (String level : LEVELS) {
            assertBlames(
                    decider,
                    ward.send(reader, "BEGIN ISOLATION LEVEL " + level + "; " + row)
                            .join(),
                    SqlState.UNABLE_TO_CONNECT);
            reader.run("ROLLBACK");
        }
        locker.run("ROLLBACK; BEGIN ISOLATION LEVEL REPEATABLE READ; " + ward.sumOfPair(1, other, 4));

        revive(decider);
        eventually(() -> assertThat(reader.value(row)).isEqualTo(Integer.toString(before - 1)));
        // The other proxy may have settled the part before this one has heard from the node.
        eventually(() -> reader.run(ward.sql("SELECT FROM ledger WHERE id = @%d.4", decider)));
        // The commit was decided before these snapshots, which show none of it.
        assertBlames(decider, keeper.simple(row), SqlState.SERIALIZATION_FAILURE);
        assertBlames(
                decider,
                locker.simple(ward.sql("SELECT FROM ledger WHERE id = @%d.4", decider)),
                SqlState.UNABLE_TO_CONNECT);
        ward.dismissClients();
        ward.assertWholeAgain(port);
    }

    /** On node 1 the gate stands in for the barrier, and the detour for the ticket. */
    private static void assertThePartIsPassedSafely(WireClient first, WireClient second, int other) {
        first.run("BEGIN; " + ward.transfer(1, other, 5));
        Trap late = ward.holdExport(other);
        CompletableFuture<Response> read =
                ward.send(second, "BEGIN ISOLATION LEVEL REPEATABLE READ; " + ward.sumOfPair(1, other, 5) + "; COMMIT");
        late.awaitHit();
        CompletableFuture<Response> commit = ward.send(first, "COMMIT");
        ward.awaitLockWaits(Math.min(1, other), 1);
        late.release();
        assertThat(read.join().lines()).containsExactly("200");
        assertThat(commit.join().tags()).containsExactly("COMMIT");

        String skew =
                "BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT FROM ledger WHERE id = @%d.6; UPDATE ledger SET balance = balance WHERE id = @%d.6";
        first.run(ward.sql(skew, 1, other));
        second.run(ward.sql(skew, other, 1));
        ward.run(first, "COMMIT");
        assertThat(second.simple("COMMIT").sqlState()).isEqualTo(SqlState.SERIALIZATION_FAILURE);
    }

    @Tag("long")
    @ParameterizedTest
    @ValueSource(ints = {0, 2})
    void whatIsUnderWayWhenANodeFreezesFailsOrGoesOn(int frozen) throws InterruptedException {
        int other = 2 - frozen;
        int port = cluster.port();
        WireClient sleeper = ward.connect(port);
        WireClient committer = ward.connect(port);
        WireClient idle = ward.connect(port);
        WireClient asker = ward.connect(port);
        List<String> work = new ArrayList<>(healthyWork(1, other, 5));
        // Writers of one row would fail each other.
        work.removeIf(sql -> sql.contains("UPDATE") && !sql.contains("SERIALIZABLE"));
        List<WireClient> healthy = work.stream().map(sql -> ward.connect(port)).toList();
        sleeper.run("BEGIN; " + ward.transfer(1, frozen, 1));
        committer.run("BEGIN; " + ward.transfer(1, frozen, 2));
        idle.run("BEGIN; " + ward.transfer(1, frozen, 3));
        CompletableFuture<Response> sleeping =
                ward.send(sleeper, ward.sql("SELECT pg_sleep(600) FROM ledger WHERE id = @%d.1", frozen));
        try (WireClient direct = cluster.connectToNode(frozen)) {
            eventually(
                    () -> assertThat(direct.value("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))
                            .isEqualTo("1"));
        }

        cluster.node(frozen).freeze();
        Thread.sleep(20);
        CompletableFuture<Response> commit = ward.send(committer, "COMMIT");
        CompletableFuture<Response> scan = ward.send(asker, "SELECT sum(balance) FROM ledger");
        List<CompletableFuture<Response>> answers = IntStream.range(0, work.size())
                .mapToObj(index -> ward.send(healthy.get(index), work.get(index)))
                .toList();
        for (int index = 0; index < work.size(); index++) {
            assertThat(SqlFailure.check(answers.get(index).join(), work.get(index))
                            .lines())
                    .containsExactly("200");
        }
        assertBlames(frozen, sleeping.join(), SqlState.CONNECTION_FAILURE);
        assertBlames(frozen, commit.join(), SqlState.CONNECTION_FAILURE);
        assertBlames(frozen, scan.join(), SqlState.CONNECTION_FAILURE, SqlState.UNABLE_TO_CONNECT);
        assertBlames(
                frozen,
                asker.simple(ward.sql("DELETE FROM ledger WHERE id = @%d.1", frozen)),
                SqlState.UNABLE_TO_CONNECT);
        assertThat(ward.run(asker, ward.sql("SELECT balance FROM ledger WHERE id IN (@1.1, @1.2) FOR UPDATE")))
                .containsExactly("100", "100");
        assertHealthyWorkGoesOn(asker, 1, other);
        if (frozen == 0) {
            // Another node would give the OID that the table has there.
            String sum = ward.sumOfPair(1, other, 5)
                    .replace("sum(balance)", "to_regclass('ledger' || repeat('x', sum(balance)::int - 200))::oid");
            assertBlames(frozen, asker.simple(sum), SqlState.UNABLE_TO_CONNECT);
        }
        assertADeadlockIsFound(healthy.get(0), healthy.get(1), other);

        cluster.node(frozen).thaw();
        eventually(() -> asker.run(ward.sql("SELECT FROM ledger WHERE id = @%d.1 FOR UPDATE NOWAIT", frozen)));
        assertThat(idle.run("COMMIT").tags()).containsExactly("COMMIT");
        ward.assertWholeAgain(port);
    }

    private static void assertADeadlockIsFound(WireClient first, WireClient second, int other) {
        String lock = "SELECT FROM ledger WHERE id = @%d.4 FOR UPDATE";
        first.run("BEGIN; " + ward.sql(lock, 1));
        second.run("BEGIN; " + ward.sql(lock, other));
        assertThat(List.of(ward.send(first, ward.sql(lock, other)), ward.send(second, ward.sql(lock, 1))))
                .extracting(answer -> answer.join().sqlState())
                .containsExactlyInAnyOrder(null, SqlState.DEADLOCK_DETECTED);
        first.run("ROLLBACK");
        second.run("ROLLBACK");
    }

    /** Recovery's attempt to finish the part is held too. */
    @Test
    @Tag("long")
    void aReadThatWaitsForAPartHoldsUpNobodyElse() {
        WireClient writer = ward.connect(cluster.port());
        WireClient reader = ward.connect(cluster.port());
        WireClient healthy = ward.connect(cluster.port());
        writer.run("BEGIN; " + ward.transfer(0, 1, 0));
        List<Trap> held = List.of(
                cluster.tap(0).holdRequest("COMMIT PREPARED"),
                cluster.tap(0)
                        .hold(passage ->
                                passage.isControl() && passage.message().contains("COMMIT PREPARED")));
        writer.query("COMMIT").send();
        held.get(0).awaitHit();
        reader.query("SELECT sum(balance) FROM ledger").send();
        CompletableFuture<Response> scan = CompletableFuture.supplyAsync(reader::reply);
        ward.awaitLockWaits(0, 1);
        for (int round = 0; round < 5; round++) {
            assertThat(ward.run(healthy, ward.transfer(0, 1, 5) + "; COMMIT; " + ward.sumOfPair(0, 1, 5)))
                    .containsExactly("200");
        }
        assertThat(scan).isNotDone();
        held.forEach(Trap::release);
        assertThat(scan.join().lines()).containsExactly(Ward.TOTAL);
        assertThat(writer.reply().tags()).containsExactly("COMMIT");
    }
}
