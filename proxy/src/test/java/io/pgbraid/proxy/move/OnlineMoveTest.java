package io.pgbraid.proxy.move;

import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.Tap;
import io.pgbraid.testing.Trap;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Each test holds a move at one of its steps, and uses the tables meanwhile, here and on a plain server. */
@Timeout(90)
@Tag("long")
class OnlineMoveTest {
    private static final String TABLES = """
            CREATE TYPE mood AS ENUM ('calm', 'tense');
            CREATE TABLE colors (name text PRIMARY KEY);
            CREATE TABLE tenants (id int PRIMARY KEY, color text REFERENCES colors, essay text, weight float8);
            ALTER TABLE tenants ALTER essay SET STORAGE EXTERNAL;
            CREATE TABLE orders (
                tenant int REFERENCES tenants ON DELETE CASCADE, id int GENERATED ALWAYS AS IDENTITY, mood mood, code char(3),
                touched int DEFAULT 0, twice int GENERATED ALWAYS AS (2 * id) STORED,
                PRIMARY KEY (tenant, id), UNIQUE (tenant, code));
            CREATE TABLE "Log ?" (tenant int, "a line" text, data json, at timestamptz);
            CREATE VIEW guarded WITH (security_barrier) AS SELECT id FROM tenants;
            CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.touched := NEW.touched + 1; RETURN NEW; END $$""";
    private static final String ROWS = """
            CREATE TRIGGER touch BEFORE INSERT OR UPDATE ON orders FOR EACH ROW EXECUTE FUNCTION touch();
            INSERT INTO colors VALUES ('red'), ('blue');
            INSERT INTO tenants SELECT n, 'red', repeat(md5(n::text), 200), 1.0 / n FROM generate_series(1, 40) n;
            INSERT INTO orders (tenant, mood, code) SELECT t, 'calm', c FROM generate_series(1, 40) t, unnest('{a,b}'::text[]) c ORDER BY 1, 3;
            INSERT INTO "Log ?" SELECT n % 40, 'twin', '{}' FROM generate_series(1, 120) n;
            INSERT INTO days SELECT n, date '2020-01-01' + n FROM generate_series(1, 40) n""";
    private static final String PARTITIONS = """
            CREATE TABLE days (tenant int, day date, PRIMARY KEY (tenant, day)) PARTITION BY RANGE (day);
            CREATE TABLE january PARTITION OF days FOR VALUES FROM ('2020-01-01') TO ('2020-02-01');
            CREATE TABLE later PARTITION OF days DEFAULT""";
    private static final List<String> CHANGES = List.of(
            "UPDATE tenants SET weight = weight / 3",
            "UPDATE tenants SET weight = weight / 7, color = 'blue'",
            "DELETE FROM tenants WHERE id % 5 = 0",
            "INSERT INTO tenants SELECT n, NULL, E'tab\\t\\\\N \\\\ \"é\"\\r\\n' FROM generate_series(41, 60) n",
            "UPDATE orders SET code = 'x' WHERE code = 'a'",
            "UPDATE orders SET code = 'a', mood = 'tense' WHERE code = 'b'",
            "UPDATE orders SET code = 'b' WHERE code = 'x'",
            "INSERT INTO \"Log ?\" VALUES (NULL, 'NULL', NULL, '2020-01-01 00:00+03'), (NULL, NULL, NULL, NULL)",
            "DELETE FROM \"Log ?\" WHERE ctid IN (SELECT ctid FROM \"Log ?\" WHERE tenant = 3 LIMIT 1)",
            "UPDATE \"Log ?\" SET \"a line\" = 'changed' WHERE tenant % 2 = 0",
            "UPDATE days SET day = day + 20",
            "UPDATE days SET tenant = tenant + 100");
    private static final List<String> READS = List.of(
            "SELECT id, color, md5(essay), weight FROM tenants ORDER BY id",
            "SELECT * FROM orders ORDER BY tenant, id",
            "SELECT l::text FROM \"Log ?\" l ORDER BY 1",
            "SELECT * FROM days ORDER BY 1",
            "SELECT count(*), count(o.id) FROM tenants t FULL JOIN orders o ON o.tenant = t.id",
            "COPY (SELECT count(*) FROM later) TO STDOUT");
    private static final String DRAIN = "SELECT pgbraid.drain_node('node2')";
    private static final String MOVE_ONE = "SELECT pgbraid.move_shard('tenants', 1, 'node1')";

    private final TestCluster cluster = TestCluster.builder(2).tapped().start();
    private final WireClient admin = cluster.connect();
    private final WireClient client = cluster.connect();
    private final WireClient plain = cluster.connectToPlain();

    @BeforeEach
    void createTables() {
        onBoth(TABLES + ";" + PARTITIONS);
        client.run(
                "SELECT create_reference_table('colors'), create_distributed_table('tenants', 'id', shard_count => 4)");
        client.run("SELECT create_distributed_table(name, 'tenant', colocate_with => 'tenants')"
                + " FROM unnest(ARRAY['orders', '\"Log ?\"', 'days']::regclass[]) name");
        onBoth(ROWS);
    }

    @AfterEach
    void stop() {
        Stream.of(admin, client, plain).forEach(WireClient::close);
        cluster.close();
    }

    private void onBoth(String sql) {
        assertThat(client.run(sql).tags()).as(sql).isEqualTo(plain.run(sql).tags());
    }

    private void assertSameRows() {
        READS.forEach(sql -> assertThat(client.run(sql).lines())
                .as(sql)
                .isEqualTo(plain.run(sql).lines()));
    }

    private Trap startAndHold(String call, int node, String request) {
        Trap trap = cluster.tap(node).holdRequest(request);
        admin.query(call).send();
        return trap.awaitHit();
    }

    private void assertEndsWhole() {
        assertThat(admin.reply().error()).isEmpty();
        assertTidy();
        assertSameRows();
    }

    private void assertTidy() {
        assertThat(client.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        assertThat(cluster.valueOnEachNode("""
                SELECT (SELECT count(*) FROM pg_replication_slots WHERE database = current_database())
                     + (SELECT count(*) FROM pg_publication) + (SELECT count(*) FROM pg_class WHERE relreplident = 'f')""")).containsOnly("0");
    }

    private int tenantInShard(int shard) {
        return Integer.parseInt(requireNonNull(
                client.value("SELECT min(id) FROM tenants WHERE pgbraid.shard_of('tenants', id) = " + shard)));
    }

    @Test
    void carriesOverEveryKindOfChange() {
        Trap copying = startAndHold(DRAIN, 0, "FROM STDIN");
        CHANGES.forEach(this::onBoth);
        assertSameRows();
        assertThat(client.run("SHOW MOVES").lines())
                .singleElement()
                .asString()
                .contains("|copying|", "|1,3|node2|node1|");
        copying.release();
        assertEndsWhole();
        assertThat(cluster.valueOnEachNode("SELECT count(*) FROM tenants")).containsExactly("52", "0");
    }

    @Test
    void hidesOldRowsUntilTheyAreDeleted() {
        Trap deleting = startAndHold(MOVE_ONE, 1, "DELETE FROM ONLY");
        assertThat(cluster.valueOnEachNode("SELECT count(*) FROM tenants WHERE id = " + tenantInShard(1)))
                .containsOnly("1");
        CHANGES.forEach(this::onBoth);
        onBoth("INSERT INTO days SELECT id, '2030-01-01' FROM tenants");
        onBoth("MERGE INTO days d USING tenants t ON t.id = d.tenant WHEN MATCHED THEN UPDATE SET day = day + 1000");
        onBoth("COPY tenants (id) TO STDOUT; COPY tenants TO STDOUT (FORMAT binary)");
        onBoth("SELECT * FROM orders FOR UPDATE");
        assertSameRows();
        try (WireClient viewer = cluster.connect();
                WireClient migrator = cluster.connect()) {
            viewer.query("SELECT count(*) FROM guarded").send();
            migrator.query("ALTER TABLE tenants ADD CHECK (id % 5 <> 0 OR id > 40)")
                    .send();
            Eventually.eventually(() -> assertThat(
                            cluster.valueOnEachNode(
                                    "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()"))
                    .startsWith("1"));
            deleting.release();
            assertThat(viewer.reply().lines()).containsExactly("52");
            assertThat(migrator.reply().error()).isEmpty();
        }
        assertEndsWhole();
    }

    @Test
    void oldRowsChangeNoOutcomeOfALimitedRoleAndHangNoLocker() {
        onBoth(
                "CREATE ROLE move_clerk; GRANT SELECT (color) ON tenants TO move_clerk; GRANT DELETE, SELECT ON days TO move_clerk;"
                        + " ALTER TABLE days ENABLE ROW LEVEL SECURITY; CREATE POLICY any_row ON days FOR DELETE USING (true)");
        Trap deleting = startAndHold(MOVE_ONE, 1, "DELETE FROM ONLY");
        try (WireClient reader = cluster.connect();
                WireClient remover = cluster.connect()) {
            reader.run("SET ROLE move_clerk");
            remover.run("SET ROLE move_clerk");
            reader.query("SELECT count(color) FROM tenants").send();
            remover.query("DELETE FROM days").send();
            assertThat(client.simple("BEGIN; LOCK tenants IN SHARE MODE; TABLE guarded")
                            .sqlState())
                    .isEqualTo(SqlState.SERIALIZATION_FAILURE);
            client.run("ROLLBACK");
            deleting.release();
            Response counted = reader.reply();
            assertThat(counted.lines()).as("%s", counted.error()).containsExactly("40");
            assertThat(remover.reply().tags())
                    .isEqualTo(plain.run("DELETE FROM days").tags());
        }
        assertEndsWhole();
    }

    @Test
    void holdsBackARequestThatGoesOnAfterItsSnapshot() {
        int moving = tenantInShard(1);
        String update = "UPDATE tenants SET weight = 9 WHERE id = " + moving;
        try (WireClient keeper = cluster.connectToNode(0)) {
            keeper.run("SELECT pg_advisory_lock(1)");
            client.query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SELECT FROM tenants WHERE id = " + moving
                            + "; SELECT pg_advisory_xact_lock(1); COMMIT; " + update)
                    .send();
            Trap committing = startAndHold(MOVE_ONE, 0, "decide_commit");
            keeper.run("SELECT pg_advisory_unlock(1)");
            Eventually.eventually(() -> assertThat(
                            cluster.run("SHOW TRANSACTIONS").lines())
                    .noneMatch(line -> line.endsWith("node1, node2") && line.startsWith(client.processId() + "|")));
            committing.release();
            assertThat(client.reply().tags()).endsWith(plain.run(update).tags().get(0));
        }
        assertEndsWhole();
    }

    @Test
    void letsOpenTransactionsFinishWithoutAnError() {
        int moving = tenantInShard(1);
        String update = "UPDATE tenants SET weight = weight + 1 WHERE id = " + moving;
        try (WireClient reader = cluster.connect();
                WireClient idle = cluster.connect()) {
            String total = "SELECT count(*), max(weight) FROM tenants";
            List<String> before = reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ; " + total)
                    .lines();
            idle.run("BEGIN; SELECT * FROM tenants WHERE id = " + moving);
            Trap copying = startAndHold(MOVE_ONE, 0, "FROM STDIN");
            onBoth("BEGIN; " + update);
            copying.release();
            Eventually.eventually(
                    () -> assertThat(idle.run("SHOW MOVES").lines().get(0)).contains("waiting for transactions"));
            onBoth(update + "; COMMIT");
            assertThat(admin.reply().error()).isEmpty();

            assertThat(idle.run(update + "; COMMIT").tags())
                    .isEqualTo(plain.run(update + "; COMMIT").tags());
            assertThat(reader.run(total).lines()).isEqualTo(before);
            assertThat(reader.value("SELECT count(*) FROM orders WHERE tenant = " + moving))
                    .isEqualTo("2");
            assertThat(reader.run("DELETE FROM days WHERE tenant = " + tenantInShard(3))
                            .tags())
                    .containsExactly("DELETE 1");
            assertThat(reader.simple("INSERT INTO days VALUES (" + moving + ", '2000-01-01')")
                            .sqlState())
                    .isEqualTo(SqlState.SERIALIZATION_FAILURE);
        }
        assertSameRows();
    }

    @Test
    void doesNotWaitForItsOwnCaller() {
        assertThat(admin.run("BEGIN; SELECT FROM \"Log ?\"; " + MOVE_ONE + "; COMMIT")
                        .notices())
                .singleElement()
                .asString()
                .contains("has no key");
        assertThat(admin.run("BEGIN; SELECT FROM orders; " + DRAIN + "; COMMIT").notices())
                .anyMatch(notice -> notice.contains("has switched"));
        assertTidy();
        assertSameRows();
    }

    @Test
    void showsAMoveThatBlocksWrites() {
        Trap ending = cluster.tap(0)
                .hold(passage -> passage.toNode() && passage.message().type() == 'c');
        admin.query("SELECT pgbraid.drain_node('node2', block_writes => true)").send();
        ending.awaitHit();
        assertThat(client.run("SHOW MOVES").lines())
                .singleElement()
                .asString()
                .contains("with writes blocked", "|node2|node1|");
        ending.release();
        assertEndsWhole();
    }

    @Test
    void leavesNothingBehindWhenCancelled() {
        Trap copying = startAndHold(DRAIN, 0, "FROM STDIN");
        admin.cancel();
        assertThat(admin.reply().sqlState()).isEqualTo(SqlState.QUERY_CANCELED);
        copying.cut();
        Eventually.eventually(() -> {
            assertThat(client.run("SHOW MOVES").lines())
                    .singleElement()
                    .asString()
                    .contains("|rolled back|");
            assertTidy();
        });
        assertSameRows();
    }

    @Test
    void givesWayToASchemaChangeAndStartsAgain() {
        Trap switching = startAndHold(DRAIN, 1, "START_REPLICATION");
        onBoth("ALTER TABLE orders ADD extra int DEFAULT 7; TRUNCATE days");
        switching.cut();
        assertEndsWhole();
        assertThat(client.run("SHOW MOVES").rows())
                .extracting(row -> row.get(1))
                .containsExactly("done", "rolled back");
    }

    @Test
    void shutsOutAProxyThatHasLostTheHomeNode() {
        int moving = tenantInShard(1);
        String read = "SELECT weight FROM tenants WHERE id = " + moving;
        try (Tap second = new Tap(cluster.node(1).port())) {
            Tap home = new Tap(cluster.node(0).port());
            List<NodeUrl> urls = Stream.of(home, second)
                    .map(tap ->
                            NodeUrl.parse("postgresql://postgres@127.0.0.1:" + tap.port() + "/" + cluster.database()))
                    .toList();
            try (WireClient stale = WireClient.connect(
                    cluster.startProxy(cluster.config().nodes(urls)).port(), cluster.database())) {
                stale.run(read);
                // It would otherwise learn of the move from the other node.
                Trap asking = second.holdRequest("FROM pgbraid.version");
                home.close();
                asking.awaitHit();
                stale.run(read);

                admin.run(MOVE_ONE);
                assertThat(stale.simple(read).error()).isNotEmpty();
                assertThat(stale.simple("INSERT INTO days VALUES (" + moving + ", '2000-01-01')")
                                .error())
                        .isNotEmpty();
                asking.cut();
            }
        }
        assertTidy();
        assertSameRows();
    }
}
