package io.pgbraid.proxy.schema;

import static io.pgbraid.proxy.schema.Twins.CLUSTER;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What nodes reject, and the repair of what they took before. After each test, verify() must find every table guarded. */
class GuardTest {
    private static final String NOT_OWNED = "cannot store this row";
    private static final String NOT_HOME = "cannot write unsharded table";
    private static final String NUMBERS = "SELECT generate_series(-20, 20)";

    /** Offers each key to the table, and leaves behind nothing but the list of those that it took. */
    private static final String OFFER = """
            BEGIN; SET LOCAL session_replication_role = replica; CREATE TEMP TABLE taken (LIKE %1$s);
            DO $$ DECLARE offer record; BEGIN
                FOR offer IN SELECT * FROM (%2$s) o (k) LOOP
                    BEGIN
                        INSERT INTO %1$s VALUES (offer.k);
                        INSERT INTO taken VALUES (offer.k);
                    EXCEPTION WHEN feature_not_supported THEN
                    END;
                END LOOP;
            END $$""";

    @RegisterExtension
    final Twins twins = new Twins();

    /** Each node must take just the keys that the proxy sends to it. The table's first column is its key. */
    private void assertGuarded(String table, String keys) {
        twins.run("DELETE FROM " + table, "INSERT INTO " + table + " " + keys);
        for (int index = 0; index < CLUSTER.nodeCount(); index++) {
            try (WireClient node = CLUSTER.connectToNode(index)) {
                List<String> routed = node.run("TABLE " + table).lines();
                node.run(OFFER.formatted(table, keys));
                assertThat(node.run("TABLE taken").lines()).as(table).containsExactlyInAnyOrderElementsOf(routed);
                node.run("ROLLBACK");
            }
        }
    }

    private static void assertRejected(Response answer, String cause) {
        assertThat(answer.error())
                .containsEntry('C', SqlState.FEATURE_NOT_SUPPORTED)
                .containsKey('H');
        assertThat(answer.error().get('M')).contains(cause);
    }

    private static int keyOn(int index) {
        try (WireClient node = CLUSTER.connectToNode(index)) {
            return Integer.parseInt(Objects.requireNonNull(node.value("SELECT min(k) FROM t")));
        }
    }

    @Test
    @Tag("long")
    void agreesWithTheProxyAboutEveryKindOfKey() {
        record Kind(String type, String key, String placement) {}
        String hash = "shard_count => 8";
        String oddHash = "shard_count => 7";
        String text = "repeat('é', abs(n) % 3) || n";
        String time = "timestamptz '2024-01-01 00:00Z' + n * interval '1 day'";
        String times = "'range', bounds => '{2023-12-25, 2024-01-01, 2024-01-09}'";
        List<Kind> kinds = List.of(
                new Kind("smallint", "n", hash),
                new Kind("int", "n * 99999", oddHash),
                new Kind("bigint", "n * 9999999999", hash),
                new Kind("varchar(9)", text, hash),
                new Kind("char(9)", text, oddHash),
                new Kind("uuid", "md5(n::text)", hash),
                new Kind("uuid", "md5(n::text)", oddHash),
                new Kind("int", "n", "'range', bounds => '{-5, 0, 7}'"),
                new Kind("timestamptz", time, times),
                new Kind("date", time, times),
                new Kind("char(9)", "chr(90 + abs(n))", "'list', bounds => '{a, b, \"\\\\\", d}'"));
        twins.run(IntStream.range(0, kinds.size())
                .mapToObj(i ->
                        "CREATE TABLE k%d (\"K\" %s)".formatted(i, kinds.get(i).type()))
                .collect(Collectors.joining("; ")));
        for (int i = 0; i < kinds.size(); i++) {
            Kind kind = kinds.get(i);
            twins.run("SELECT create_distributed_table('k%d', 'K', %s)".formatted(i, kind.placement()));
            assertGuarded(
                    "k" + i,
                    "SELECT (%s)::%s FROM generate_series(-20, 20) n UNION ALL SELECT NULL"
                            .formatted(kind.key(), kind.type()));
        }
        twins.proxy().run("SELECT pgbraid.split_shard('k7', '3')");
        twins.proxy().run("SELECT pgbraid.move_shard('k7', 3, 'node1'), pgbraid.move_shard('k7', 0, 'node2')");
        twins.proxy().run("SELECT pgbraid.move_shard('k0', 1, 'node3', block_writes => true)");
        assertGuarded("k7", NUMBERS + " UNION ALL SELECT NULL");
        assertGuarded("k0", NUMBERS);
    }

    @Test
    void rejectsWhatDeclaredCodeAndDirectConnectionsMisplace() {
        twins.shardedTable("");
        int own = keyOn(1);
        int other = keyOn(2);
        twins.run(
                "CREATE TABLE notes (line text); INSERT INTO notes VALUES ('a')",
                "CREATE FUNCTION run(a int, command text) RETURNS void LANGUAGE plpgsql AS 'BEGIN EXECUTE command; END'",
                "SELECT create_distributed_function('run(int, text)', 'a', colocate_with => 't')");
        String call = "SELECT run(" + own + ", $$%s$$)";
        twins.refuse(call.formatted("INSERT INTO t VALUES (" + other + ")"), NOT_OWNED);
        twins.refuse(call.formatted("UPDATE t SET k = " + other + " WHERE k = " + own), NOT_OWNED);
        twins.refuse(call.formatted("INSERT INTO notes VALUES ('b')"), NOT_HOME);
        twins.refuse(call.formatted("UPDATE notes SET line = 'b'"), NOT_HOME);
        twins.refuse(call.formatted("DELETE FROM notes"), NOT_HOME);
        twins.refuse(call.formatted("TRUNCATE notes"), NOT_HOME);
        twins.run("BEGIN", "TRUNCATE t, notes", "DO $$ BEGIN TRUNCATE notes; END $$", "ROLLBACK");

        twins.run(
                "CREATE FUNCTION shift() RETURNS trigger LANGUAGE plpgsql AS"
                        + " $$ BEGIN RETURN jsonb_populate_record(NEW, jsonb_build_object('k', NEW.v)); END $$",
                "SELECT create_distributed_function('shift()')",
                "CREATE TRIGGER shift BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION shift()");
        try (WireClient node = CLUSTER.connectToNode(1)) {
            assertRejected(node.simple("UPDATE t SET v = " + other + " WHERE k = " + own), NOT_OWNED);
            assertRejected(node.copy("COPY t (k) FROM STDIN", (other + "\n").getBytes(UTF_8), 100), NOT_OWNED);
            assertRejected(node.copy("COPY notes FROM STDIN", "b\n".getBytes(UTF_8), 100), NOT_HOME);
        }
    }

    @Test
    void judgesByTheKeyWhereTheFilterCannotTell() {
        twins.shardedTable("");
        try (WireClient node = CLUSTER.connectToNode(1)) {
            String map = node.value("SELECT shard_map FROM pgbraid.placement");
            node.run(
                    "BEGIN; CREATE OR REPLACE FUNCTION pgbraid.foreign_shards_" + map + "() RETURNS bool[] LANGUAGE sql"
                            + " RETURN array_fill(true, '{256}', '{0}'); UPDATE t SET k = k");
            assertRejected(node.simple("INSERT INTO t VALUES (" + keyOn(2) + ")"), NOT_OWNED);
            node.run("ROLLBACK");
        }
    }

    @Test
    void outlastsSchemaChanges() {
        twins.run(
                "CREATE TABLE p (k int, v int) PARTITION BY RANGE (k); CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (99)",
                "CREATE TABLE base (k int)",
                "SELECT create_distributed_table('p', 'k'), create_distributed_table('base', 'k')",
                "CREATE TABLE p2 (LIKE p1 INCLUDING ALL); INSERT INTO p2 SELECT generate_series(-9, -1)",
                "ALTER TABLE p ATTACH PARTITION p2 FOR VALUES FROM (-99) TO (0)",
                "ALTER TABLE p DETACH PARTITION p1",
                "CREATE TABLE p3 PARTITION OF p DEFAULT; CREATE TABLE heir () INHERITS (base)",
                "ALTER TABLE p1 ALTER k TYPE bigint, ALTER k SET NOT NULL, DISABLE TRIGGER ALL",
                "ALTER TABLE p RENAME k TO \"new key\"",
                "DO $$ DECLARE name text := 'base'; BEGIN EXECUTE format('ALTER TABLE %I ALTER k TYPE int8', name); END $$",
                "ALTER TABLE heir DISABLE TRIGGER USER; ALTER TABLE heir ENABLE TRIGGER USER",
                "CREATE TYPE shape AS (k int); CREATE TABLE typed OF shape",
                "SELECT create_distributed_table('typed', 'k')",
                "ALTER TYPE shape ALTER ATTRIBUTE k TYPE bigint CASCADE",
                "DROP TRIGGER IF EXISTS pgbraid_guard_insert ON p3",
                "CREATE TEMP TABLE scratch (LIKE p1 INCLUDING ALL); INSERT INTO scratch " + NUMBERS);
        twins.refuse("ALTER TABLE p1 DROP k", "cannot drop the shard key");
        assertGuarded("p", NUMBERS);
        assertGuarded("p1", NUMBERS);
        assertGuarded("heir", NUMBERS);
        twins.run(
                "SELECT undistribute_table('p1')", "INSERT INTO p1 " + NUMBERS, "SELECT create_reference_table('p1')");
    }

    @Test
    @Tag("long")
    void letsCascadesAndEventTriggersPassAwayFromHome() {
        twins.run(
                "CREATE TABLE r (id int PRIMARY KEY); INSERT INTO r VALUES (1), (2)",
                "SELECT create_reference_table('r')",
                "CREATE TABLE u (id int REFERENCES r ON DELETE CASCADE ON UPDATE SET NULL); INSERT INTO u VALUES (1), (2)",
                "DELETE FROM r WHERE id = 1",
                "UPDATE r SET id = 3",
                "TABLE u",
                "CREATE TABLE t (k int); CREATE TABLE audit (tag text)",
                "CREATE FUNCTION audit() RETURNS event_trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO public.audit VALUES (TG_TAG); END'",
                "CREATE EVENT TRIGGER audit ON ddl_command_end EXECUTE FUNCTION audit()",
                "CREATE TABLE more (k int)",
                "SELECT create_distributed_table('t', 'k')",
                "ALTER TABLE t ALTER k TYPE bigint",
                "TABLE audit",
                "DROP EVENT TRIGGER audit");
    }

    @Test
    void repairsMisplacedRowsAndLosesNone() {
        twins.shardedTable(", twice int GENERATED ALWAYS AS (2 * v) STORED, note text, share float8");
        twins.run(
                "CREATE TABLE tree (k int REFERENCES t ON DELETE CASCADE, id int, up int, PRIMARY KEY (k, id),"
                        + " FOREIGN KEY (k, up) REFERENCES tree)",
                "SELECT create_distributed_table('tree', 'k')",
                "CREATE TABLE log (id serial PRIMARY KEY, line text); INSERT INTO log (line) VALUES ('home')",
                "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE division_by_zero; END'",
                "CREATE TRIGGER fail AFTER DELETE ON tree FOR EACH ROW EXECUTE FUNCTION fail()");
        int twin = keyOn(2);
        String rows = """
                INSERT INTO t (k, v, note, share) SELECT n, n, E'ж"\\\\', 1 / 3.0 FROM generate_series(100, 299) n;
                INSERT INTO tree SELECT k, n, nullif(n + 1, 4) FROM (VALUES (%d), (100), (101), (102)) k (k), generate_series(1, 3) n;
                """.formatted(twin);
        twins.plain().run(rows + "INSERT INTO log (line) VALUES ('second')");
        CLUSTER.runPastGuard(
                1,
                "INSERT INTO t (k, v) VALUES (" + twin + ", -1); " + rows
                        + "INSERT INTO log (line) VALUES ('first'), ('second')");

        WireClient proxy = twins.proxy();
        proxy.run("SET client_encoding = LATIN1; SET extra_float_digits = -9");
        assertThat(proxy.run("SELECT relation, node, moved > 0, set_aside FROM pgbraid.repair_misplaced_rows()")
                        .lines())
                .containsExactlyInAnyOrder("public.t|node2|t|1", "public.tree|node2|t|0", "public.log|node2|t|1");
        proxy.run("RESET client_encoding; RESET extra_float_digits");
        twins.run("TABLE t", "TABLE tree", "INSERT INTO log (line) VALUES ('next')", "TABLE log");
        twins.fail("DELETE FROM tree WHERE k = 100 AND id = 1");

        assertThat(proxy.run("SELECT problem FROM pgbraid.verify()").lines()).containsOnly("rows set aside");
        assertThat(proxy.run("SELECT (data::t).v, reason FROM pgbraid.set_aside_rows WHERE relation = 'public.t'")
                        .lines())
                .containsExactly("-1|duplicate key value violates unique constraint \"t_pkey\"");
        proxy.run(
                "INSERT INTO log (line) SELECT (data::log).line FROM pgbraid.set_aside_rows WHERE relation = 'public.log'");
        proxy.run(
                "INSERT INTO t (k, v) SELECT (data::t).k + 1000, (data::t).v FROM pgbraid.set_aside_rows WHERE relation = 'public.t'");
        proxy.run("DELETE FROM pgbraid.set_aside_rows");
    }
}
