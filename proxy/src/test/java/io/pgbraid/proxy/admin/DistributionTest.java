package io.pgbraid.proxy.admin;

import static io.pgbraid.proxy.schema.Twins.CLUSTER;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.schema.Twins;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.testing.ProxyProcess;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

@Timeout(60)
class DistributionTest {
    @RegisterExtension
    private final Twins twins = new Twins();

    private final WireClient proxy = twins.proxy();

    @Test
    void spreadsAFilledTableExactlyAndGathersItAgain() {
        twins.run(
                "CREATE TABLE t (gone int, k text PRIMARY KEY, f float8, at timestamptz, id int GENERATED ALWAYS AS IDENTITY,"
                        + " twice float8 GENERATED ALWAYS AS (2 * f) STORED)",
                "ALTER TABLE t DROP gone",
                "INSERT INTO t (k, f, at) SELECT E'漢\\t' || n, n / 7.0::float8, '2020-03-04 05:06+0' FROM generate_series(1, 3000) n",
                "SET extra_float_digits = -5; SET DateStyle = 'SQL, DMY'; SET TimeZone = 'Asia/Kolkata'; SET client_encoding = LATIN1",
                "SELECT create_distributed_table('t', 'k')",
                "SHOW DateStyle",
                "RESET ALL",
                "TABLE t");
        assertThat(CLUSTER.valueOnEachNode("SELECT count(*) BETWEEN 850 AND 1150 FROM t"))
                .containsOnly("t");
        twins.run("SELECT undistribute_table('t')", "TABLE t", "SELECT create_reference_table('t')");
        assertThat(CLUSTER.valueOnEachNode("SELECT count(*) FROM t")).containsOnly("3000");
        twins.run("SELECT undistribute_table('t')");
        assertThat(CLUSTER.valueOnEachNode("SELECT count(*) FROM t")).containsExactly("3000", "0", "0");
    }

    @Test
    void takesNamedAndBoundArgumentsUnderAnySearchPath() {
        twins.run(
                "CREATE TABLE a (k int)",
                "CREATE TABLE \"B b\" (\"Key\" bigint)",
                "CREATE TABLE c (k int)",
                "CREATE TABLE d (k uuid)",
                "CREATE TABLE e ()");
        proxy.run("SET search_path = ''");
        Response answer = proxy.extended(
                "SELECT create_distributed_table($1, $2, shard_count => $3)", true, List.of("public.a", "k", "8"));
        assertThat(answer.columns()).extracting(Response.Column::name).containsExactly("create_distributed_table");
        assertThat(answer.tags()).containsExactly("SELECT 1");
        proxy.run(
                "SELECT pg_catalog.create_distributed_table(distribution_column := 'Key', table_name := 'public.\"B b\"', colocate_with := 'public.a')");
        proxy.run(
                "SELECT create_distributed_table(name::regclass, 'k') FROM unnest('{public.c,public.d}'::text[]) name");
        assertThat(proxy.run("SHOW TABLES").lines())
                .containsExactly(
                        "public|B b|sharded|Key|8|1|postgres",
                        "public|a|sharded|k|8|1|postgres",
                        "public|c|sharded|k|256|2|postgres",
                        "public|d|sharded|k|256|3|postgres",
                        "public|e|unsharded||||postgres");
        assertThat(proxy.run("SHOW SHARDS").lines()).hasSize(520).contains("1|4|node2|public.B b, public.a|");
    }

    @Test
    void showsTypedColumnsToDrivers() throws SQLException {
        try (Connection jdbc = DriverManager.getConnection(CLUSTER.jdbcUrl() + "&prepareThreshold=-1");
                ResultSet nodes = jdbc.prepareStatement("SHOW NODES").executeQuery()) {
            assertThat(nodes.next()).isTrue();
            assertThat(nodes.getObject("port")).isEqualTo(CLUSTER.node(0).port());
            assertThat(nodes.getObject("home")).isEqualTo(true);
            assertThat(nodes.getObject("state")).isEqualTo("up");
        }
        assertThat(proxy.run("SHOW HELP").lines()).anyMatch(line -> line.startsWith("SHOW SHARDS|"));
    }

    @Test
    void rejectsBadArguments() {
        twins.shardedTable("");
        twins.run(
                "CREATE COLLATION blind (PROVIDER = icu, LOCALE = 'und-u-ks-level2', DETERMINISTIC = false)",
                "CREATE TABLE u (k int, n numeric, s text, b text COLLATE blind, g int GENERATED ALWAYS AS (k) STORED)",
                "CREATE VIEW w AS TABLE u");
        Map.of(
                        "'absent', 'k'", "42P01",
                        "'u', 'absent'", "42703",
                        "'u', NULL", "22004",
                        "'w', 'k'", "42809",
                        "'t', 'k'", "42P16",
                        "'u', 'k', shard_count => 0", "22023",
                        "'u', 's', colocate_with => 't'", "22023",
                        "'u', 'k', colocate_with => 't', shard_count => 3", "22023")
                .forEach((arguments, state) -> assertThat(
                                proxy.simple("SELECT create_distributed_table(" + arguments + ")")
                                        .sqlState())
                        .as(arguments)
                        .isEqualTo(state));
        twins.refuse("SELECT create_distributed_table('u', 'n')", "cannot have type numeric");
        twins.refuse("SELECT create_distributed_table('u', 'b')", "nondeterministic");
        twins.refuse("SELECT create_distributed_table('u', 'g')", "generated column");

        twins.refuse("SELECT create_reference_table('u') FROM t", "read sharded tables");
    }

    @Test
    void distributesRelatedTablesOneByOne() {
        twins.run(
                "CREATE TABLE tenants (id int PRIMARY KEY)",
                "CREATE TABLE orders (tenant int REFERENCES tenants ON DELETE CASCADE DEFERRABLE INITIALLY DEFERRED)",
                "INSERT INTO tenants SELECT generate_series(1, 30)");
        twins.refuse("SELECT create_distributed_table('orders', 'tenant')", "nodes cannot enforce foreign key");
        twins.run("SELECT create_distributed_table('tenants', 'id', colocate_with => 'none')");
        twins.refuse("INSERT INTO orders VALUES (1)", "refers to a sharded table");
        twins.run("SELECT create_distributed_table('orders', 'tenant')", "INSERT INTO orders TABLE tenants");
        twins.refuse("SELECT undistribute_table('orders')", "nodes cannot enforce foreign key");
        twins.refuse("SELECT undistribute_table('tenants')", "nodes cannot enforce foreign key");
        twins.run("SELECT undistribute_table('orders', cascade_via_foreign_keys => true)", "TABLE orders");
        twins.refuse("SELECT create_distributed_table('tenants', 'id')", "nodes cannot enforce foreign key");
    }

    @Test
    void movesRowsPastTriggersAndPoliciesAsTheirOwner() {
        twins.run(
                "CREATE ROLE distribution_owner",
                "CREATE ROLE distribution_other",
                "GRANT ALL ON SCHEMA public TO PUBLIC",
                "SET ROLE distribution_owner",
                "CREATE TABLE t AS SELECT generate_series(1, 60) AS k",
                "CREATE FUNCTION no() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE division_by_zero; END'",
                "CREATE TRIGGER no BEFORE INSERT OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION no()",
                "ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY",
                "CREATE POLICY few ON t USING (k < 10)",
                "GRANT ALL ON t TO PUBLIC",
                "SET ROLE distribution_other");
        for (String sql : List.of(
                "SELECT create_distributed_table('t', 'k')",
                "SELECT pgbraid.place_table('t', NULL, NULL)",
                "SELECT pgbraid.verify()",
                "SHOW NODES")) {
            assertThat(proxy.simple(sql).sqlState()).as(sql).isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
        }
        twins.run(
                "SET ROLE distribution_owner",
                "SELECT create_reference_table('t')",
                "SELECT undistribute_table('t')",
                "SELECT create_distributed_table('t', 'k')",
                "TABLE t",
                "RESET ROLE",
                "TABLE t");
        assertThat(CLUSTER.valueOnEachNode("SELECT tgenabled FROM pg_trigger WHERE tgname = 'no'"))
                .containsOnly("O");
        twins.run("DROP OWNED BY distribution_owner", "DROP ROLE distribution_owner, distribution_other");
    }

    @Test
    void refusesToMoveRowsByAnOldSnapshot() {
        twins.run("CREATE TABLE t AS SELECT 1 AS k", "BEGIN ISOLATION LEVEL REPEATABLE READ");
        twins.refuse("SELECT create_distributed_table('t', 'k')", "REPEATABLE READ");
    }

    @Test
    void routesADeclaredFunctionToItsKey() {
        twins.shardedTable("");
        twins.run(
                "CREATE FUNCTION bump(step int, key bigint) RETURNS int LANGUAGE sql AS 'UPDATE t SET v = v + step WHERE k = key RETURNING v'");
        twins.refuse("SELECT bump(1, 5)", "only part of the data");
        assertThat(proxy.simple("SELECT create_distributed_function('bump(int, bigint)', '$3')")
                        .sqlState())
                .isEqualTo("22023");
        twins.run(
                "SELECT create_distributed_function('bump(int, bigint)', 'key')",
                "ALTER FUNCTION bump RENAME TO raise");
        IntStream.rangeClosed(1, 9).forEach(key -> twins.run("SELECT raise(10, " + key + ")"));
    }

    @Test
    void tellsTheShardOfAKeyOnAnyNode() {
        twins.shardedTable("");
        assertThat(proxy.value("SELECT pgbraid.shard_of('t', 5)"))
                .isEqualTo(proxy.value("SELECT pgbraid.shard_of('t', '5')"));
        assertThat(CLUSTER.valueOnEachNode("SELECT array_agg(DISTINCT pgbraid.shard_of('t', k) % 3) FROM t"))
                .containsExactly("{0}", "{1}", "{2}");
        assertThat(proxy.value("SELECT count(*) FROM t WHERE pgbraid.shard_of('t', k) < 256"))
                .isEqualTo("60");
    }

    @Test
    void neverRunsAWaitingStatementByTheOldPlacement() {
        twins.run("CREATE TABLE t AS SELECT generate_series(1, 60) AS k");
        try (ProxyServer second = ProxyServer.start(CLUSTER.config().build());
                WireClient writer = WireClient.connect(second.port(), CLUSTER.database());
                WireClient reader = CLUSTER.connect();
                WireClient inBlock = WireClient.connect(second.port(), CLUSTER.database());
                WireClient home = CLUSTER.connectToNode(0)) {
            inBlock.run("BEGIN; SELECT txid_current()");
            proxy.run("BEGIN; SELECT create_distributed_table('t', 'k')");
            String insert = "INSERT INTO t SELECT generate_series(61, 90)";
            String count = "SELECT count(*) FROM t WHERE k <= 60";
            writer.query(insert).send();
            reader.query(count).send();
            inBlock.query("INSERT INTO t SELECT generate_series(91, 120)").send();
            Eventually.eventually(() -> assertThat(
                            home.value("SELECT count(*) FROM pg_locks WHERE relation = 't'::regclass AND NOT granted"))
                    .isEqualTo("3"));
            proxy.run("COMMIT");
            assertThat(writer.reply().tags()).containsExactly("INSERT 0 30");
            assertThat(reader.reply().lines()).containsExactly("60");
            assertThat(inBlock.reply().sqlState()).isEqualTo(SqlState.SERIALIZATION_FAILURE);
        }
        assertThat(proxy.value("SELECT count(*) FROM t")).isEqualTo("90");
    }

    @Test
    @Tag("long")
    void passesAFrozenProxyWhichThenCatchesUp() {
        twins.run("CREATE TABLE t (k int)");
        try (ProxyProcess frozen = CLUSTER.startProxyProcess();
                WireClient writer = WireClient.connect(frozen.port(), CLUSTER.database())) {
            String insert = "INSERT INTO t SELECT generate_series(1, 30)";
            writer.run(insert);
            frozen.signal("STOP");
            writer.query(insert).send();
            proxy.run("SELECT create_distributed_table('t', 'k')");
            frozen.signal("CONT");
            assertThat(writer.reply().tags()).containsExactly("INSERT 0 30");
        }
        assertThat(proxy.value("SELECT count(*) FROM t WHERE k = 17")).isEqualTo("2");
    }

    @Test
    void verifiesRowsCopiesAndSchemas() {
        twins.shardedTable("");
        twins.run(
                "CREATE TABLE r AS SELECT 1 AS a", "SELECT create_reference_table('r')", "CREATE TABLE local (a int)");
        CLUSTER.runPastGuard(
                1,
                "UPDATE r SET a = 2; INSERT INTO local VALUES (1); CREATE INDEX extra ON t (v);"
                        + " INSERT INTO t SELECT n FROM generate_series(1, 60) n ON CONFLICT DO NOTHING");
        assertThat(proxy.run("SELECT problem, node, left(detail, 22) FROM pgbraid.verify()")
                        .lines())
                .satisfiesExactly(
                        line -> assertThat(line).isEqualTo("schema drift|node2|has CREATE INDEX extra"),
                        line -> assertThat(line).matches("misplaced rows\\|node2\\|\\d\\d in public.t"),
                        line -> assertThat(line).startsWith("unequal copy|node2|public.r has 1 rows"),
                        line -> assertThat(line).isEqualTo("misplaced rows|node2|1 in public.local"));
        twins.run("DROP TABLE t, r, local");
    }

    @Test
    void advisesStatementsThatShardASchema() {
        twins.run(
                "CREATE TABLE countries (code text PRIMARY KEY)",
                "CREATE TABLE tenants (id int PRIMARY KEY, country text REFERENCES countries)",
                "CREATE TABLE orders (tenant int REFERENCES tenants ON DELETE CASCADE, id int, code int UNIQUE, PRIMARY KEY (tenant, id))",
                "CREATE TABLE lines (tenant int, id int, FOREIGN KEY (tenant, id) REFERENCES orders)",
                "CREATE TABLE log (line text)",
                "INSERT INTO tenants SELECT generate_series(1, 30)",
                "INSERT INTO orders SELECT id, 1 FROM tenants");
        assertThat(proxy.run("SELECT reason FROM pgbraid.advise() WHERE statement IS NULL")
                        .lines())
                .containsExactly(
                        "constraint orders_code_key stands in the way: add tenant to it",
                        "no foreign key brings it the shard key, so it stays on the home node");
        twins.run("ALTER TABLE orders DROP code");
        proxy.run("SELECT statement FROM pgbraid.advise() WHERE statement IS NOT NULL")
                .lines()
                .forEach(proxy::run);
        assertThat(proxy.run("SHOW TABLES").rows())
                .extracting(row -> row.get(2))
                .containsExactly("reference", "sharded", "unsharded", "sharded", "sharded");
        twins.run("DELETE FROM tenants WHERE id < 10", "TABLE orders");
    }
}
