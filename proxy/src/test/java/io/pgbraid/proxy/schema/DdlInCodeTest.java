package io.pgbraid.proxy.schema;

import static io.pgbraid.proxy.schema.Twins.CLUSTER;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

/** After each test, {@link Twins} checks that all nodes have the same schema. */
@Timeout(120)
class DdlInCodeTest {
    private static final String UNEQUAL = "different schemas";
    private static final String RUN =
            "CREATE FUNCTION run(sql text) RETURNS int LANGUAGE plpgsql AS 'BEGIN EXECUTE sql; RETURN 1; END'";

    @RegisterExtension
    private final Twins twins = new Twins();

    @Test
    void refusesDynamicDdlThatWouldReachTheHomeNodeAlone() {
        twins.run(
                RUN,
                "CREATE PROCEDURE perform(sql text) LANGUAGE sql AS 'SELECT run(sql)'",
                "CREATE FUNCTION copied() RETURNS void LANGUAGE sql AS 'SELECT 1 AS a INTO made'",
                "CREATE TABLE log (sql text)",
                "CREATE FUNCTION logged() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN EXECUTE NEW.sql; RETURN NEW; END'",
                "CREATE TRIGGER logged BEFORE INSERT ON log FOR EACH ROW EXECUTE FUNCTION logged()");
        Stream.of(
                        "SELECT run('CREATE TABLE made ()')",
                        "SELECT run('DROP TABLE log')",
                        "SELECT run('GRANT SELECT ON log TO PUBLIC')",
                        "SELECT run('CREATE ROLE code_made')",
                        "SELECT copied()",
                        "CALL perform('ALTER TABLE log ADD b int')",
                        "INSERT INTO log VALUES ('CREATE TYPE mood AS ENUM ()')",
                        "EXPLAIN ANALYZE SELECT run('CREATE TABLE made ()')",
                        "CREATE TABLE result AS SELECT run('CREATE TABLE made ()')",
                        "DO $$ DECLARE sql text := 'CREATE INDEX ON log (sql)'; BEGIN EXECUTE sql; END $$",
                        "BEGIN; DECLARE c CURSOR FOR SELECT run('CREATE TABLE made ()'); FETCH c; COMMIT")
                .forEach(sql -> twins.refuse(sql, UNEQUAL));
        twins.proxy().run("ROLLBACK");
        assertThat(twins.proxy()
                        .copy("COPY log FROM STDIN", "CREATE TABLE made ()\n".getBytes(UTF_8), 100)
                        .sqlState())
                .isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
        assertThat(twins.proxy()
                        .parse("", "SELECT run('CREATE TABLE IF NOT EXISTS made ()') FROM generate_series(1, 2000)")
                        .bind("", "")
                        .execute("", 1)
                        .sync()
                        .reply()
                        .sqlState())
                .isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
        Stream.of(
                        "BEGIN",
                        "DECLARE c CURSOR FOR SELECT run(CASE n WHEN 300 THEN 'CREATE TABLE made ()' ELSE 'SELECT' END)"
                                + " FROM generate_series(1, 90000) n",
                        "FETCH 256 FROM c",
                        "COMMIT")
                .forEach(twins.proxy()::simple);
        twins.run("SELECT to_regclass('made'), to_regrole('code_made'), count(*) FROM log");
    }

    @Test
    void runsDynamicSqlThatLeavesTheSchemaAsItWas() {
        twins.run(
                RUN,
                "CREATE TABLE log (a int PRIMARY KEY, b text)",
                "CREATE INDEX log_b ON log (b)",
                "SELECT run('INSERT INTO log VALUES (' || n || ')') FROM generate_series(1, 600) n",
                "SELECT run('CREATE TEMP TABLE scrap (a serial PRIMARY KEY, b text); DROP TABLE scrap')",
                "SELECT run('CREATE TABLE IF NOT EXISTS log (); CREATE TABLE work (a serial); DROP TABLE work')",
                "SELECT run('ALTER TABLE log DISABLE TRIGGER ALL; ANALYZE log; ALTER TABLE log ENABLE TRIGGER ALL')",
                "SELECT run('DROP INDEX log_b; CREATE INDEX log_b ON log (b)')",
                "BEGIN",
                "ALTER TABLE log ADD c int",
                "SELECT run('TRUNCATE log')",
                "SAVEPOINT s");
        twins.fail("SELECT run('SELECT 1 / 0')");
        twins.run("ROLLBACK TO s", "DECLARE c CURSOR FOR SELECT run('SELECT') FROM generate_series(1, 900)", "FETCH c");
        twins.run("SELECT run('INSERT INTO log VALUES (1)')", "COMMIT", "TABLE log");
        assertThat(twins.proxy()
                        .extended("SELECT run($1)", true, List.of("SELECT 1"))
                        .tags())
                .containsExactly("SELECT 1");
    }

    @Test
    void doesNotTakeAnotherSessionsDdlForItsOwn() {
        twins.run(RUN, "CREATE TABLE old ()");
        try (WireClient other = CLUSTER.connect();
                WireClient holder = CLUSTER.connectToNode(0)) {
            holder.run("SELECT pg_advisory_lock(6)");
            twins.proxy()
                    .query(
                            "SELECT run('CREATE TEMP TABLE scrap (); SELECT pg_advisory_xact_lock(6); DROP TABLE scrap')")
                    .send();
            holder.run("DO 'BEGIN WHILE NOT EXISTS (SELECT FROM pg_locks WHERE locktype = ''advisory'' AND NOT granted)"
                    + " LOOP PERFORM pg_sleep(0.01); END LOOP; END'");
            other.run("DROP TABLE old; CREATE TABLE new ()");
            holder.run("SELECT pg_advisory_unlock(6)");
            assertThat(twins.proxy().reply().tags()).containsExactly("SELECT 1");
        }
    }

    @Test
    void refusesCodeThatCouldCommitDdlBeforeItIsSeen() {
        twins.run(
                "CREATE TABLE log (a int)",
                "CREATE PROCEDURE anything(sql text) LANGUAGE plpgsql AS 'BEGIN EXECUTE sql; COMMIT; END'",
                """
                CREATE PROCEDURE batch(name text) LANGUAGE plpgsql AS $$ DECLARE sql text; BEGIN
                    sql := format('INSERT INTO %I', name); sql := sql || ' VALUES (1)'; EXECUTE sql; COMMIT;
                    EXECUTE 'UPDATE ' || name || ' SET a = 2';
                END $$""",
                "CALL batch('log')",
                "TABLE log",
                """
                CREATE FUNCTION late() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                    EXECUTE 'CREATE TABLE t' || NEW.a || ' ()'; RETURN NULL;
                END $$""");
        twins.refuse("CALL anything('CREATE TABLE made ()')", "could commit a change");
        twins.refuse("DO $$ DECLARE s text := 'DROP TABLE log'; BEGIN EXECUTE s; COMMIT; END $$", "could commit");
        twins.refuse(
                "CREATE CONSTRAINT TRIGGER late AFTER INSERT ON log INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION late()",
                "cannot change the schema");
        twins.run(
                "CREATE TABLE queue (sql text UNIQUE INITIALLY DEFERRED)",
                "CREATE FUNCTION queued() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN EXECUTE NEW.sql; RETURN NULL; END'",
                "CREATE CONSTRAINT TRIGGER queued AFTER INSERT ON queue INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION queued()",
                "INSERT INTO queue VALUES ('SELECT')");
        twins.refuse("INSERT INTO queue VALUES ('CREATE TABLE made ()')", UNEQUAL);
        assertThat(twins.proxy().simple("INSERT INTO queue VALUES ('SELECT')").sqlState())
                .isEqualTo("23505");
        String late = "BEGIN; INSERT INTO queue VALUES ('CREATE TABLE made ()'); ";
        twins.refuse(late + "COMMIT", UNEQUAL);
        twins.refuse(late + "SET CONSTRAINTS queued IMMEDIATE", UNEQUAL);
        twins.proxy().run("ROLLBACK");
        twins.run(
                "BEGIN; INSERT INTO queue VALUES ('SELECT 2'); COMMIT",
                "CREATE FUNCTION make() RETURNS int LANGUAGE plpgsql AS 'BEGIN CREATE TABLE made (); RETURN 1; END'",
                "CREATE FUNCTION ask(sql text) RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN EXECUTE sql; RETURN 1; END'",
                "SELECT ask('SELECT 1')");
        twins.refuse("SELECT ask('SELECT make()')", UNEQUAL);
        twins.refuse("CALL batch('log')", "could commit");
        twins.refuse("DO $$ BEGIN DO 'BEGIN CREATE TABLE made (); END'; END $$", "on one node what needs others");
    }

    @Test
    void refusesBlocksThatDecideDifferentlyOnEachNode() {
        twins.run(
                "CREATE TABLE p (k int, day int) PARTITION BY LIST (day)",
                "CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1)",
                "SELECT create_distributed_table('p', 'k')",
                "INSERT INTO p VALUES (1, 1)");
        Stream.of(
                        "IF pg_relation_size('p1') = 0 THEN DROP TABLE p1; END IF;",
                        "IF pg_relation_size('p1') > 0 THEN TRUNCATE p1; END IF;",
                        "IF pg_relation_size('p1') > 0 THEN DROP TABLE p1; CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1); END IF;",
                        "IF pg_relation_size('p1') > 0 THEN CREATE ROLE code_made; END IF;",
                        "ALTER TABLE p ADD CHECK (k > 1); EXCEPTION WHEN check_violation THEN NULL;",
                        "EXECUTE format('CREATE TABLE %I ()', 'port_' || inet_server_port());")
                .forEach(body -> twins.refuse("DO $$ BEGIN " + body + " END $$", UNEQUAL));
        twins.run(
                "TABLE p",
                "DO $$ BEGIN ALTER TABLE p ADD CHECK (k > 0); TRUNCATE p; EXCEPTION WHEN check_violation THEN NULL; END $$");
    }

    @Test
    void letsABlockMendOneOfSeveralDifferences() {
        try (WireClient home = CLUSTER.connectToNode(0)) {
            home.run("CREATE TABLE first (); CREATE TABLE second ()");
        }
        twins.proxy().run("DO 'BEGIN CREATE TABLE IF NOT EXISTS first (); END'");
        twins.proxy().run("DROP TABLE IF EXISTS second");
        assertThat(CLUSTER.valueOnEachNode("SELECT to_regclass('first')")).containsOnly("first");
    }

    @Test
    void refusesDdlInDeclaredCodeAndEventTriggers() {
        twins.shardedTable("");
        twins.run(
                "CREATE FUNCTION at_key(k int, sql text) RETURNS int LANGUAGE plpgsql AS 'BEGIN EXECUTE sql; RETURN k; END'",
                "SELECT create_distributed_function('at_key(int, text)', '$1', colocate_with => 't')",
                "CREATE FUNCTION on_row() RETURNS trigger LANGUAGE plpgsql AS"
                        + " $$ BEGIN EXECUTE format('CREATE TABLE IF NOT EXISTS of_%s ()', NEW.v); RETURN NEW; END $$",
                "SELECT create_distributed_function('on_row()')",
                "CREATE TABLE of_0 ()",
                "CREATE TRIGGER on_row BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION on_row()");
        for (int key = 1; key <= 4; key++) {
            twins.run("SELECT at_key(%d, 'UPDATE t SET v = 0 WHERE k = %<d')".formatted(key));
            twins.refuse("SELECT at_key(%d, 'ALTER TABLE t ADD w int')".formatted(key), UNEQUAL);
        }
        twins.refuse("SELECT at_key(1, 'DROP TABLE t')", "cannot drop a distributed table");
        twins.refuse("UPDATE t SET v = k WHERE v = 1", UNEQUAL);
        twins.run(
                "UPDATE t SET v = 0",
                "SELECT sum(v) FROM t",
                "CREATE FUNCTION on_ddl() RETURNS event_trigger LANGUAGE plpgsql AS"
                        + " $$ BEGIN EXECUTE format('CREATE TABLE %I ()', 'port_' || inet_server_port()); END $$",
                "CREATE EVENT TRIGGER on_ddl ON ddl_command_end WHEN TAG IN ('CREATE VIEW') EXECUTE FUNCTION on_ddl()");
        twins.refuse("CREATE VIEW w AS SELECT 1", UNEQUAL);
        twins.run("DROP EVENT TRIGGER on_ddl");
    }
}
