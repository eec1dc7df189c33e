package io.pgbraid.proxy.schema;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What create_distributed_function takes on trust, and the code that needs a declaration or is refused. */
class DeclarationTest {
    private static final String NEEDS_OTHERS = "would do on one node what needs others";
    private static final String PARTIAL = "only part of the data";

    @RegisterExtension
    final Twins twins = new Twins();

    @BeforeEach
    void createTables() {
        twins.shardedTable("");
        twins.run(
                "CREATE TABLE history (k int, v int)",
                "SELECT create_distributed_table('history', 'k')",
                "CREATE TABLE apart (k int)",
                "SELECT create_distributed_table('apart', 'k', colocate_with => 'none')",
                "CREATE TABLE t_log (op text)");
    }

    private static String function(String body) {
        return "CREATE OR REPLACE FUNCTION f(a int, b int) RETURNS void LANGUAGE plpgsql AS $$ DECLARE c int := b; d int; BEGIN "
                + body + "; END $$";
    }

    private static String trigger(String body) {
        return "CREATE OR REPLACE FUNCTION fired() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN " + body
                + "; RETURN NEW; END $$";
    }

    @Test
    void aDeclarationEndsWithItsBody() {
        String define =
                "CREATE OR REPLACE FUNCTION get(a int) RETURNS bigint LANGUAGE sql RETURN (SELECT sum(v) FROM t WHERE k %s a)";
        twins.run(
                "DROP ROLE IF EXISTS declarer",
                "CREATE ROLE declarer",
                "GRANT ALL ON SCHEMA public TO declarer",
                "GRANT ALL ON t TO declarer",
                "SET ROLE declarer",
                define.formatted("="),
                "SELECT create_distributed_function('get(int)', 'a')",
                define.formatted("="),
                "RESET ROLE",
                "ALTER TABLE t RENAME v TO w",
                "SELECT get(3)",
                "ALTER TABLE t RENAME w TO v",
                "SET ROLE declarer",
                "BEGIN",
                define.formatted("<"),
                "ROLLBACK",
                "SELECT get(3)",
                define.formatted("<"));
        twins.refuse("SELECT get(30)", PARTIAL);
        assertThat(Twins.CLUSTER.valueOnEachNode("SELECT count(*) FROM pgbraid.distributed_routine"))
                .containsOnly("0");
    }

    @Test
    void aDeclarationEndsWithTheCodeThatTakesItToShardedTables() {
        String inner =
                "CREATE OR REPLACE FUNCTION own(a int) RETURNS bigint LANGUAGE sql AS 'SELECT sum(v) FROM w WHERE k %s a'";
        String harmless = "CREATE OR REPLACE FUNCTION factor() RETURNS int LANGUAGE sql AS 'SELECT %d'";
        String declare = "SELECT create_distributed_function('get(int)', 'a', colocate_with => 't')";
        twins.run(
                "CREATE VIEW w AS TABLE t",
                inner.formatted("="),
                harmless.formatted(1),
                "CREATE FUNCTION middle(a int) RETURNS bigint LANGUAGE sql AS 'SELECT own(a) * factor()'",
                "CREATE FUNCTION get(a int) RETURNS bigint LANGUAGE sql AS 'SELECT middle(a)'",
                declare,
                harmless.formatted(2),
                inner.formatted("="),
                "SELECT get(3)",
                "CREATE OR REPLACE VIEW w AS SELECT k, (SELECT max(v) FROM t) AS v FROM t");
        twins.refuse("SELECT get(3)", PARTIAL);
        twins.run("CREATE OR REPLACE VIEW w AS TABLE t", declare, "SELECT get(3)", inner.formatted("<"));
        twins.refuse("SELECT get(30)", PARTIAL);
    }

    @Test
    void numbersArgumentsAsTheLanguageDoes() {
        String inPlpgsql = "CREATE OR REPLACE FUNCTION f(OUT r int, b int, a int) LANGUAGE plpgsql"
                + " AS 'BEGIN r := (SELECT v FROM t WHERE k = $%d); END'";
        String inSql =
                "CREATE OR REPLACE PROCEDURE p(OUT r int, a int, b int) LANGUAGE sql AS 'SELECT v FROM t WHERE k = $%d'";
        String declare = "SELECT create_distributed_function('%s(int, int)', 'a')";
        twins.run(inPlpgsql.formatted(2), inSql.formatted(2));
        twins.refuse(declare.formatted("f"), NEEDS_OTHERS);
        twins.refuse(declare.formatted("p"), NEEDS_OTHERS);
        twins.run(
                inPlpgsql.formatted(3),
                inSql.formatted(1),
                declare.formatted("f"),
                declare.formatted("p"),
                "SELECT f(2, 3)",
                "CALL p(NULL, 3, 2)");
    }

    @Test
    void refusesABodyThatReachesAnotherKey() {
        twins.run("CREATE FUNCTION note(k int) RETURNS void LANGUAGE sql AS 'INSERT INTO history VALUES (k, 0)'");
        for (String body : List.of(
                "INSERT INTO history SELECT b, v FROM t WHERE k = a",
                "INSERT INTO history (v, k) VALUES (a, a + 1)",
                "UPDATE t SET v = 0 WHERE k = c",
                "UPDATE t SET k = $2 WHERE k = a",
                "DELETE FROM t WHERE k IN (a, 7)",
                "d := (SELECT v FROM t x WHERE x.k = f.b)",
                "PERFORM FROM apart WHERE k = a",
                "PERFORM note(b)",
                "EXECUTE 'DELETE FROM t WHERE k = $1' USING b",
                "INSERT INTO t_log VALUES ('x')",
                "EXECUTE format('INSERT INTO %I VALUES (''x'')', a || '_log')")) {
            twins.run(function(body));
            twins.refuse("SELECT create_distributed_function('f(int, int)', 'a', colocate_with => 't')", NEEDS_OTHERS);
        }
    }

    @Test
    void acceptsABodyThatMayKeepToItsKey() {
        twins.run("CREATE FUNCTION note(k int) RETURNS void LANGUAGE sql AS 'INSERT INTO history VALUES (k, 0)'");
        for (String body : List.of(
                "INSERT INTO history SELECT k, b FROM t WHERE k = a AND v <> b",
                "UPDATE t SET v = b WHERE k = a AND k = b",
                "SELECT k INTO b FROM t WHERE k = a; INSERT INTO history VALUES (b, 1)",
                "c := a; DELETE FROM t WHERE k = c",
                "PERFORM note(a)",
                "EXECUTE format('INSERT INTO %I VALUES (%L, $1)', 'history', a) USING b")) {
            twins.run(
                    function(body),
                    "SELECT create_distributed_function('f(int, int)', 'a', colocate_with => 't')",
                    "SELECT f(3, 2)",
                    "TABLE history");
        }
    }

    @Test
    void refusesADeclaredTriggerThatLeavesItsNode() {
        twins.run(trigger("NULL"), "CREATE TRIGGER fired AFTER UPDATE ON t FOR EACH ROW EXECUTE FUNCTION fired()");
        for (String body : List.of(
                "INSERT INTO history VALUES (NEW.v, 0)",
                "INSERT INTO apart VALUES (NEW.k)",
                "EXECUTE format('INSERT INTO %I.%I VALUES ($1)', TG_TABLE_SCHEMA, TG_TABLE_NAME || '_log') USING TG_OP")) {
            twins.run(trigger(body));
            twins.proxy().simple("SELECT create_distributed_function('fired()')");
            assertThat(twins.proxy().simple("UPDATE t SET v = 1").sqlState())
                    .as(body)
                    .isEqualTo("0A000");
        }
        twins.run(trigger("INSERT INTO t_log VALUES (TG_OP)"));
        twins.refuse("SELECT create_distributed_function('fired()')", NEEDS_OTHERS);
        twins.run(
                trigger("EXECUTE 'INSERT INTO ' || quote_ident(TG_TABLE_NAME) || ' VALUES ($1)' USING NEW.k"),
                "SELECT create_distributed_function('fired()')",
                "DROP TRIGGER fired ON t",
                "CREATE TRIGGER fired AFTER UPDATE ON history FOR EACH ROW EXECUTE FUNCTION fired()",
                "INSERT INTO history SELECT k, v FROM t",
                "UPDATE history SET v = 1",
                "TABLE history");
    }

    @Test
    void refusesATransitionTableThatIsSplitOverNodes() {
        twins.run(
                trigger("IF (SELECT count(*) FROM gone) > 50 THEN RAISE 'too many'; END IF"),
                "CREATE TRIGGER fired AFTER DELETE ON t REFERENCING OLD TABLE AS gone FOR EACH STATEMENT EXECUTE FUNCTION fired()",
                "DELETE FROM t WHERE k = 3");
        twins.refuse("DELETE FROM t", "transition table");
        twins.run("SELECT create_distributed_function('fired()')", "DELETE FROM t WHERE k < 9");
    }

    @Test
    void theNodeOfATriggerKeepsTheTimeIfNothingHasReadIt() {
        twins.run(
                "CREATE TABLE stamps (at timestamptz)",
                "CREATE FUNCTION stamp() RETURNS timestamptz STABLE LANGUAGE plpgsql AS 'BEGIN RETURN now(); END'",
                "ALTER TABLE history ADD id serial, ADD created timestamptz DEFAULT now(), ADD updated timestamptz",
                trigger("NEW.updated := CURRENT_TIMESTAMP"),
                "CREATE TRIGGER fired BEFORE INSERT OR UPDATE ON history FOR EACH ROW EXECUTE FUNCTION fired()",
                "INSERT INTO history (k) VALUES (3) RETURNING created = updated");
        for (String write : List.of(
                "INSERT INTO history (k) VALUES (11), (11)",
                "INSERT INTO history (k, id) VALUES (11, 0)",
                "UPDATE history SET v = 1 WHERE k = 11")) {
            twins.run(
                    "BEGIN",
                    "SELECT count(*) > 0 FROM history",
                    write + " RETURNING updated = " + (write.startsWith("INSERT") ? "created" : "updated"),
                    "INSERT INTO stamps VALUES (now())",
                    "INSERT INTO history (k) VALUES (11) RETURNING created = updated",
                    "SELECT count(*) FROM history JOIN stamps ON at = updated WHERE at = now()",
                    "COMMIT");
        }
        twins.run("BEGIN", "SELECT stamp() IS NULL");
        twins.refuse("INSERT INTO history (k) VALUES (11)", "one now() from its trigger");
    }

    @Test
    void theNodeOfAViewThatAWriteReadsKeepsTheTime() {
        twins.run(
                "ALTER TABLE history ADD at timestamptz",
                "CREATE VIEW timed AS SELECT k, now() FROM t",
                "BEGIN",
                "SELECT count(*) FROM t",
                "INSERT INTO history (k, at) SELECT * FROM timed WHERE k = 11 RETURNING at = now()",
                "SELECT count(*) FROM history WHERE at = now()",
                "COMMIT");
    }

    @Test
    void refusesTwoTimesInOneNewRow() {
        twins.run(
                "ALTER TABLE history ADD created timestamptz DEFAULT now(), ADD updated timestamptz",
                trigger("NEW.updated := now()"),
                "CREATE TRIGGER fired BEFORE INSERT OR UPDATE ON history FOR EACH ROW EXECUTE FUNCTION fired()",
                "INSERT INTO history (k) VALUES (3) RETURNING created = updated",
                "UPDATE history SET v = 1 WHERE created < now()");
        twins.refuse("INSERT INTO history (k) VALUES (2), (3), (11)", "one now() from its trigger");
        twins.run(trigger("NULL"));
        twins.proxy().run(trigger("NEW.updated := pgbraid.now()"));
        assertThat(twins.proxy()
                        .run("INSERT INTO history (k) VALUES (2), (3), (11) RETURNING created = updated")
                        .lines())
                .containsExactly("t", "t", "t");
    }

    @Test
    void refusesAGeneratedColumnThatReadsAnUnshardedTable() {
        twins.run(
                "CREATE FUNCTION logged() RETURNS text LANGUAGE sql IMMUTABLE AS 'SELECT min(op) FROM t_log'",
                "CREATE TABLE g (k int, op text GENERATED ALWAYS AS (logged()) STORED)",
                "SELECT create_distributed_table('g', 'k')");
        twins.refuse("INSERT INTO g SELECT generate_series(1, 9)", NEEDS_OTHERS);
    }
}
