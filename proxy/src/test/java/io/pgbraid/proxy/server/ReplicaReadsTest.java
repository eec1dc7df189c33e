package io.pgbraid.proxy.server;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Tap;
import io.pgbraid.testing.WireClient;
import java.io.IOException;
import java.nio.file.Files;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Reads of a table of 300 rows on two nodes, each with a replica that lags, fails or lacks what is read. */
@Timeout(120)
class ReplicaReadsTest {
    private static final String COUNT = "SELECT count(*) FROM items";
    private static final String ON_REPLICAS = COUNT + " WHERE on_replica()";
    private static final List<EmbeddedNode> REPLICAS = new ArrayList<>();
    private static final List<Tap> TAPS = new ArrayList<>();

    private static TestCluster cluster;
    private static int port;

    private WireClient reader;
    private WireClient writer;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).ownNodes().start();
        List<NodeUrl> urls = new ArrayList<>();
        for (int node = 0; node < 2; node++) {
            REPLICAS.add(cluster.node(node).startReplica());
            TAPS.add(new Tap(REPLICAS.get(node).port()));
            urls.add(url(cluster, cluster.node(node).port(), TAPS.get(node).port()));
        }
        port = startProxy(cluster, urls);
    }

    private static NodeUrl url(TestCluster of, Integer... ports) {
        List<String> servers = Stream.of(ports).map(each -> "127.0.0.1:" + each).toList();
        return NodeUrl.parse("postgresql://postgres@" + String.join(",", servers) + "/" + of.database());
    }

    /** The lag bound is so wide that it hides nothing. */
    private static int startProxy(TestCluster of, List<NodeUrl> urls) {
        int started = of.startProxy(of.config().nodes(urls).set(ConfigKeys.MAX_REPLICA_LAG, Duration.ofMinutes(1)))
                .port();
        try (WireClient client = WireClient.connect(started, of.database())) {
            // In a statement of several nodes, the home node alone would answer the built-in function.
            client.run("CREATE FUNCTION on_replica() RETURNS boolean LANGUAGE sql AS 'SELECT pg_is_in_recovery()'");
            client.run("CREATE TABLE items (id int PRIMARY KEY)");
            client.run("SELECT create_distributed_table('items', 'id')");
            client.run("INSERT INTO items SELECT generate_series(1, 300)");
        }
        return started;
    }

    @AfterAll
    static void stop() {
        cluster.close();
        TAPS.forEach(Tap::close);
        REPLICAS.forEach(EmbeddedNode::close);
    }

    @BeforeEach
    void connect() {
        writer = WireClient.connect(port, cluster.database());
        reader = WireClient.connect(port, cluster.database());
        reader.run("SET pgbraid.replica_reads = on");
        awaitReplicas(reader);
    }

    @AfterEach
    void disconnect() {
        reader.close();
        writer.close();
        replay("resume");
    }

    private static void awaitReplicas(WireClient client) {
        Eventually.eventually(() -> assertThat(client.value(ON_REPLICAS)).isEqualTo("300"));
    }

    private static void replay(String action) {
        REPLICAS.forEach(replica -> replica.execute("postgres", "SELECT pg_wal_replay_" + action + "()"));
    }

    private void beginOnReplicas(String modes) {
        Eventually.eventually(() -> {
            reader.run("ROLLBACK; BEGIN READ ONLY " + modes);
            assertThat(reader.value(ON_REPLICAS)).isEqualTo("300");
        });
    }

    /** Gives the shard of key 1 to the node that does not have it, while that node's replica stands still. */
    private void moveBehindTheReplica() {
        int target = cluster.valueOnEachNode("SELECT count(*) FROM items WHERE id = 1")
                .indexOf("0");
        REPLICAS.get(target).execute("postgres", "SELECT pg_wal_replay_pause()");
        writer.run("SELECT pgbraid.move_shard('items', pgbraid.shard_of('items', 1), 'node" + (target + 1) + "')");
    }

    @Test
    void anOpenTransactionLeavesAReplicaThatIsBehindAMove() {
        beginOnReplicas("");
        reader.run("SET LOCAL application_name = 'kept'; SAVEPOINT before");
        String time = reader.value("SELECT now()");
        moveBehindTheReplica();
        assertThat(reader.value("SELECT count(*) FROM items WHERE id = 1")).isEqualTo("1");
        assertThat(reader.value(COUNT)).isEqualTo("300");
        reader.run("ROLLBACK TO before");
        assertThat(reader.run("SELECT DISTINCT now(), current_setting('application_name') FROM items")
                        .lines())
                .containsExactly(time + "|kept");
        assertThat(reader.value("SELECT now()")).isEqualTo(time);
        assertThat(reader.run("COMMIT").tags()).containsExactly("COMMIT");
    }

    @Test
    void anOpenTransactionLeavesAReplicaThatIsBehindADistribution() {
        writer.run("CREATE TABLE late AS SELECT generate_series(1, 50) AS id");
        beginOnReplicas("");
        replay("pause");
        writer.run("SELECT create_distributed_table('late', 'id', colocate_with => 'none')");
        assertThat(reader.run("SELECT count(*), count(DISTINCT id) FROM late WHERE id IN (1, 3)")
                        .lines())
                .containsExactly("2|2");
        assertThat(reader.value("SELECT count(*) FROM late")).isEqualTo("50");
    }

    @Test
    void aTransactionWithACursorWaitsForItsReplica() {
        beginOnReplicas("");
        reader.run("DECLARE one CURSOR FOR SELECT id FROM items WHERE id = 1");
        moveBehindTheReplica();
        reader.query(COUNT).send();
        Eventually.eventually(() -> assertThat(writer.run("SHOW CLIENTS").lines())
                .filteredOn(client -> client.contains("|active|"))
                .hasSize(2));
        replay("resume");
        assertThat(reader.reply().lines()).containsExactly("300");
        assertThat(reader.value("FETCH one")).isEqualTo("1");
    }

    @Test
    void aTransactionThatKeepsItsSnapshotReadsItThroughAMove() {
        beginOnReplicas("ISOLATION LEVEL REPEATABLE READ");
        moveBehindTheReplica();
        assertThat(reader.value(ON_REPLICAS)).isEqualTo("300");
    }

    @Test
    void unloggedRowsAreReadFromThePrimary() {
        writer.run("""
                CREATE SCHEMA brief;
                CREATE UNLOGGED TABLE brief.spread AS SELECT generate_series(1, 9) AS id;
                CREATE UNLOGGED TABLE brief.home AS SELECT generate_series(1, 9) AS id;
                CREATE TABLE brief.parent (id int) PARTITION BY RANGE (id);
                CREATE UNLOGGED TABLE brief.part PARTITION OF brief.parent DEFAULT;
                INSERT INTO brief.parent TABLE brief.home;
                CREATE UNLOGGED SEQUENCE brief.counter;
                SELECT setval('brief.counter', 9);
                CREATE VIEW brief.shown AS TABLE brief.spread;
                CREATE FUNCTION brief.rows() RETURNS bigint STABLE LANGUAGE sql AS 'SELECT count(*) FROM brief.home'""");
        writer.run("SELECT create_distributed_table('brief.spread', 'id', colocate_with => 'none')");
        try {
            awaitReplicas(reader);
            for (String nine : List.of(
                    "SELECT count(*) FROM brief.spread",
                    "SELECT id FROM brief.spread WHERE id = 9",
                    "SELECT count(*) FROM brief.shown JOIN items USING (id)",
                    "SELECT count(*) FROM brief.parent",
                    "SELECT last_value FROM brief.counter",
                    "SELECT brief.rows()")) {
                assertThat(reader.value(nine)).as(nine).isEqualTo("9");
                assertThat(reader.extended(nine, false, List.of()).lines()).containsExactly("9");
                beginOnReplicas("");
                assertThat(reader.value(nine)).as(nine).isEqualTo("9");
                reader.run("COMMIT; BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ; " + COUNT);
                assertThat(reader.value(nine)).as(nine).isEqualTo("9");
                reader.run("COMMIT");
            }
            assertThat(reader.run("COPY brief.spread TO STDOUT").rows()).hasSize(9);
            beginOnReplicas("");
            reader.run("DECLARE one CURSOR FOR SELECT id FROM items WHERE id = 1");
            assertThat(reader.simple("TABLE brief.home").error().get('M')).contains("while a cursor is open");
        } finally {
            reader.run("ROLLBACK");
            writer.run("DROP SCHEMA brief CASCADE");
        }
    }

    @ParameterizedTest
    @CsvSource({"id = 3, 1", "id > 0, 300"})
    void aReadThatLosesItsReplicaRunsAgainOnThePrimary(String keys, String count) {
        String read = COUNT + " WHERE NOT on_replica() AND " + keys;
        TAPS.get(1)
                .hold(passage -> passage.toNode()
                        && !passage.isControl()
                        && passage.message().contains("on_replica"))
                .cut();
        assertThat(reader.value(read)).isEqualTo(count);
    }

    @Test
    @Tag("long")
    void aFrozenReplicaHoldsUpNoReadForLong() throws IOException, InterruptedException {
        try (WireClient inTransaction = WireClient.connect(port, cluster.database())) {
            inTransaction.run("SET pgbraid.replica_reads = on");
            assertThat(inTransaction.run("BEGIN READ ONLY; " + ON_REPLICAS).lines())
                    .containsExactly("300");
            awaitReplicas(reader);
            List<String> processes = processesOf(REPLICAS.get(1));
            signal("-STOP", processes);
            try {
                inTransaction.query(COUNT).send();
                assertThat(reader.value(COUNT)).isEqualTo("300");
                assertThat(inTransaction.reply().sqlState()).isEqualTo("08006");
                List<Tap.Passage> later = TAPS.get(1)
                        .passagesDuring(() -> assertThat(reader.value(COUNT)).isEqualTo("300"));
                assertThat(later).allMatch(Tap.Passage::isControl);
            } finally {
                signal("-CONT", processes);
            }
            awaitReplicas(reader);
        }
    }

    @Test
    @Tag("long")
    void aReplicaThatAdmitsNobodyGivesWayToThePrimary() throws IOException, InterruptedException {
        writer.run("CREATE ROLE newcomer LOGIN; GRANT SELECT ON items TO newcomer");
        awaitReplicas(reader);
        List<String> postmaster = processesOf(REPLICAS.get(1)).subList(0, 1);
        signal("-STOP", postmaster);
        try (WireClient newcomer =
                WireClient.connect(port, Map.of("user", "newcomer", "database", cluster.database()))) {
            newcomer.run("SET pgbraid.replica_reads = on");
            assertThat(newcomer.value(COUNT)).isEqualTo("300");
            assertThat(reader.value(ON_REPLICAS + " AND id = 3")).isEqualTo("0");
        } finally {
            signal("-CONT", postmaster);
        }
    }

    /** The postmaster first. */
    private static List<String> processesOf(EmbeddedNode server) throws IOException {
        String id =
                Files.readAllLines(server.directory().resolve("postmaster.pid")).get(0);
        ProcessHandle postmaster = ProcessHandle.of(Long.parseLong(id)).orElseThrow();
        return Stream.concat(Stream.of(postmaster), postmaster.children())
                .map(process -> Long.toString(process.pid()))
                .toList();
    }

    private static void signal(String name, List<String> processes) throws IOException, InterruptedException {
        new ProcessBuilder("sh", "-c", "kill " + name + " " + String.join(" ", processes))
                .start()
                .waitFor();
    }

    @Test
    @Tag("long")
    void aReplicaLeftOnTheOldTimelineIsNeverRead() {
        try (TestCluster own = TestCluster.builder(2).ownNodes().start();
                EmbeddedNode promoted = own.node(1).startReplica();
                EmbeddedNode left = own.node(1).startReplica();
                Tap toLeft = new Tap(left.port())) {
            int ownPort = startProxy(
                    own,
                    List.of(
                            url(own, own.node(0).port()),
                            url(own, own.node(1).port(), promoted.port(), toLeft.port())));
            try (WireClient client = WireClient.connect(ownPort, own.database());
                    WireClient onLeft = WireClient.connect(left.port(), own.database())) {
                client.run("SET pgbraid.replica_reads = on");
                Eventually.eventually(() ->
                        assertThat(client.value(ON_REPLICAS + " AND id = 3")).isEqualTo("1"));
                try (WireClient onPromoted = WireClient.connect(promoted.port(), own.database())) {
                    Eventually.eventually(() -> assertThat(onPromoted.value(COUNT + " WHERE id = 3"))
                            .isEqualTo("1"));
                }
                promoted.stop();
                client.run("INSERT INTO items SELECT generate_series(301, 30000)");
                client.run("DELETE FROM items WHERE id > 300 OR id = 3");
                Eventually.eventually(
                        () -> assertThat(onLeft.value(COUNT + " WHERE id = 3")).isEqualTo("0"));
                own.node(1).crash();
                promoted.restart();
                promoted.execute("postgres", "SELECT pg_promote()");
                Eventually.eventually(() -> client.run("UPDATE items SET id = id WHERE id = 3"));
                for (int polls = 0; polls < 12; polls++) {
                    toLeft.hold(passage ->
                                    passage.isControl() && passage.message().type() == 'Z')
                            .awaitHit()
                            .release();
                    assertThat(client.value(COUNT + " WHERE id = 3")).isEqualTo("1");
                }
                assertThat(client.value(COUNT)).isEqualTo("300");
                assertThat(client.value(ON_REPLICAS)).isEqualTo("0");
            }
        }
    }
}
