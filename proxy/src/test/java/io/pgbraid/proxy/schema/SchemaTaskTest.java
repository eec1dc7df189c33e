package io.pgbraid.proxy.schema;

import static io.pgbraid.proxy.schema.Twins.CLUSTER;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.testing.WireClient;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;

@Timeout(60)
class SchemaTaskTest {
    @RegisterExtension
    private final Twins twins = new Twins();

    @Test
    void createsEveryKindOfObjectOnEveryNode() {
        twins.shardedTable("");
        twins.run(
                "CREATE TYPE mood AS ENUM ('sad', 'glad')",
                "ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad'",
                "CREATE EXTENSION citext",
                "CREATE FUNCTION twice(int) RETURNS int BEGIN ATOMIC SELECT 2 * $1; END",
                "ALTER TABLE t ADD m mood DEFAULT 'calm', ADD c citext DEFAULT 'Ab'",
                "CREATE VIEW doubled AS SELECT twice(v) AS w, m FROM t WHERE c = 'aB'",
                "COMMENT ON VIEW doubled IS 'x'",
                "SELECT m, sum(w) FROM doubled GROUP BY m",
                "VACUUM (ANALYZE) t",
                "ANALYZE",
                "REINDEX TABLE CONCURRENTLY t",
                "CLUSTER t USING t_pkey");
        assertThat(CLUSTER.valueOnEachNode(
                        "SELECT reltuples > 0 AND relallvisible >= 0 FROM pg_class WHERE relname = 't'"))
                .containsOnly("t");
        twins.fail("CREATE TABLE t ()", "DROP TABLE t", "ALTER TABLE t ADD CHECK (k <> 17)", "LOCK t");
        twins.run("BEGIN");
        twins.fail("VACUUM t");
        twins.run("ROLLBACK");
    }

    @Test
    void saysANoticeOnce() {
        assertThat(twins.proxy().run("DROP TABLE IF EXISTS absent").notices()).hasSize(1);
    }

    @Test
    void rollsBackToASavepoint() {
        twins.shardedTable("");
        twins.run(
                "BEGIN",
                "SAVEPOINT s",
                "ALTER TABLE t RENAME k TO key",
                "SELECT undistribute_table('t')",
                "ROLLBACK TO s");
        twins.run("INSERT INTO t VALUES (61), (62), (63)", "ALTER TABLE t ADD w int", "COMMIT", "SELECT * FROM t");
    }

    @Test
    void isVisibleThroughAnotherProxyAtOnce() {
        try (ProxyServer second = ProxyServer.start(CLUSTER.config().build());
                WireClient other = WireClient.connect(second.port(), CLUSTER.database())) {
            twins.shardedTable("");
            assertThat(other.value("SELECT count(*) FROM t")).isEqualTo("60");
            twins.run("ALTER TABLE t RENAME TO u");
            assertThat(other.value("SELECT count(*) FROM u")).isEqualTo("60");
        }
    }

    @Test
    void refusesUniquenessThatNodesCannotEnforce() {
        twins.shardedTable(", u int");
        twins.refuse("ALTER TABLE t ADD UNIQUE (u)", "must include its shard key");
        twins.refuse("CREATE UNIQUE INDEX ON t ((k + 0))", "must include its shard key");
        twins.refuse("CREATE UNIQUE INDEX ON t (u) INCLUDE (k)", "must include its shard key");
        twins.refuse("ALTER TABLE t ADD EXCLUDE (u WITH =)", "must include its shard key");
        twins.refuse("DO $$ BEGIN ALTER TABLE t ADD w int UNIQUE; END $$", "must include its shard key");
        twins.refuse("CREATE UNIQUE INDEX CONCURRENTLY ON t (u)", "must include its shard key");
        twins.run("ALTER TABLE t ADD UNIQUE (u, k)", "ALTER TABLE t ADD EXCLUDE (k WITH =, v WITH =)");
        twins.run("SELECT indexname FROM pg_indexes WHERE tablename = 't'");
    }

    @Test
    void refusesForeignKeysThatNodesCannotEnforce() {
        twins.shardedTable("");
        for (String table : List.of("apart", "beside", "copied", "local")) {
            twins.run(
                    "CREATE TABLE " + table + " (k int PRIMARY KEY, v int)",
                    "INSERT INTO " + table + " SELECT n, n FROM generate_series(1, 60) n");
        }
        twins.run(
                "SELECT create_distributed_table('apart', 'k', shard_count => 7)",
                "SELECT create_distributed_table('beside', 'k')",
                "SELECT create_reference_table('copied')");
        for (String change : List.of(
                "apart ADD FOREIGN KEY (k) REFERENCES t",
                "beside ADD FOREIGN KEY (v) REFERENCES t",
                "beside ADD FOREIGN KEY (k) REFERENCES local",
                "beside ADD FOREIGN KEY (k) REFERENCES t ON DELETE SET NULL",
                "beside ADD FOREIGN KEY (k) REFERENCES copied ON UPDATE CASCADE",
                "copied ADD FOREIGN KEY (k) REFERENCES t",
                "copied ADD FOREIGN KEY (k) REFERENCES local",
                "local ADD FOREIGN KEY (k) REFERENCES t",
                "local ADD FOREIGN KEY (k) REFERENCES t NOT VALID")) {
            twins.refuse("ALTER TABLE " + change, "nodes cannot enforce foreign key");
        }
        twins.run(
                "ALTER TABLE beside ADD FOREIGN KEY (k) REFERENCES t ON DELETE CASCADE",
                "ALTER TABLE beside ADD FOREIGN KEY (v) REFERENCES copied ON UPDATE CASCADE",
                "ALTER TABLE local ADD FOREIGN KEY (k) REFERENCES copied");
        twins.fail("ALTER TABLE t ADD FOREIGN KEY (v) REFERENCES copied", "TRUNCATE copied");
        twins.run("TRUNCATE copied CASCADE", "SELECT count(*) FROM beside");
    }

    @Test
    void guardsTheShardKey() {
        twins.shardedTable("");
        twins.refuse("ALTER TABLE t DROP k", "cannot drop the shard key");
        twins.refuse("ALTER TABLE t ALTER k TYPE text", "hashes differently");
        twins.refuse("ALTER TABLE t ALTER k TYPE numeric", "cannot have type numeric");
        twins.refuse("ALTER TABLE t ALTER COLUMN k SET DATA TYPE int USING k + 100", "cannot change the values");
        twins.refuse(
                "DO $$ BEGIN EXECUTE format('ALTER TABLE %I ALTER k TYPE int USING k + 100', 't'); END $$",
                "cannot change the values");
        twins.refuse(
                "DO $$ BEGIN EXECUTE format('ALTER TABLE t ALTER %I TYPE int USING k + 100', 'k'); END $$",
                "cannot change the values");
        twins.run("ALTER TABLE t ALTER k TYPE bigint USING k::bigint", "SELECT v FROM t WHERE k = 17");
        twins.run(
                "CREATE TABLE s AS SELECT (n || '   ')::varchar(9) AS k FROM generate_series(1, 9) n",
                "SELECT create_distributed_table('s', 'k')");
        twins.refuse("ALTER TABLE s ALTER k TYPE varchar(2)", "cannot change the values");
        twins.run("ALTER TABLE s ALTER k TYPE text");
    }

    @Test
    void numbersExistingRowsOnce() {
        twins.shardedTable("");
        twins.run(
                "CREATE SEQUENCE down INCREMENT -3",
                "ALTER TABLE t ADD a serial, ADD b bigint GENERATED ALWAYS AS IDENTITY (START 5), ADD c int DEFAULT nextval('down')",
                "INSERT INTO t (k) VALUES (61)",
                "SELECT a FROM t",
                "SELECT b FROM t",
                "SELECT c FROM t");
        twins.refuse("ALTER TABLE t ADD d text DEFAULT 'n' || nextval('down')", "cannot compute this value");
    }

    @Test
    void givesExistingRowsOneTime() {
        twins.shardedTable("");
        List<@Nullable String> files = CLUSTER.valueOnEachNode("SELECT pg_relation_filenode('t')");
        twins.run(
                "ALTER TABLE t ADD a timestamptz DEFAULT now() NOT NULL, ADD COLUMN b text DEFAULT localtimestamp(6)");
        twins.run("ALTER TABLE t ADD f text DEFAULT CASE WHEN true THEN now()::text END COLLATE \"C\" NOT NULL");
        assertThat(CLUSTER.valueOnEachNode("SELECT pg_relation_filenode('t')")).isEqualTo(files);
        twins.run("DO $$ BEGIN ALTER TABLE t ADD c timestamptz DEFAULT now(); END $$");
        twins.run(
                "ALTER TABLE t ADD d timestamp DEFAULT 'now', ADD e timestamptz DEFAULT statement_timestamp()",
                "CREATE TABLE u (at timestamp DEFAULT 'now')");
        Stream.of("a", "b", "c", "d", "e", "f")
                .forEach(column -> twins.run("SELECT count(DISTINCT " + column + ") FROM t"));
    }

    @Test
    void keepsCopiesOfAReferenceTableEqual() {
        twins.shardedTable("");
        twins.run(
                "CREATE TABLE r (id int PRIMARY KEY, x float8)",
                "INSERT INTO r SELECT generate_series(0, 6)",
                "SELECT create_reference_table('r')",
                "ALTER TABLE t ADD FOREIGN KEY (v) REFERENCES r ON DELETE CASCADE",
                "ALTER TABLE r ADD token uuid DEFAULT gen_random_uuid(), ADD n serial",
                "ALTER TABLE r ALTER x TYPE float4 USING random()",
                "SELECT count(*) FROM t");
        assertThat(new HashSet<>(CLUSTER.valueOnEachNode("SELECT array_agg(r ORDER BY id) FROM r")))
                .hasSize(1);
    }

    @Test
    void shardsPartitionsWithTheirParent() {
        twins.run(
                "CREATE TABLE p (k int, day int, PRIMARY KEY (k, day)) PARTITION BY RANGE (day)",
                "CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (10)",
                "INSERT INTO p SELECT n, 1 FROM generate_series(1, 30) n",
                "SELECT create_distributed_table('p', 'k')",
                "CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (10) TO (20)",
                "INSERT INTO p2 SELECT n, 11 FROM generate_series(1, 30) n",
                "CREATE TABLE p3 (day int NOT NULL, k int NOT NULL)",
                "INSERT INTO p3 SELECT 21, n FROM generate_series(1, 30) n",
                "ALTER TABLE p ATTACH PARTITION p3 FOR VALUES FROM (20) TO (30)",
                "SELECT * FROM p WHERE k = 5",
                "ALTER TABLE p DETACH PARTITION p1 CONCURRENTLY",
                "SELECT count(*) FROM p1",
                "SELECT count(*) FROM p",
                "CREATE TABLE q (k int, day int) PARTITION BY RANGE (day)");
        twins.refuse("ALTER TABLE q ATTACH PARTITION p1 DEFAULT", "must be placed like its parent");
        twins.refuse("SELECT undistribute_table('p2')", "placed with its parent");
    }

    @Test
    void buildsAnIndexAgainAfterAFailure() {
        twins.shardedTable("");
        String build = "CREATE INDEX CONCURRENTLY inverse ON t ((1 / (k - 17)))";
        assertThat(twins.proxy().simple(build).sqlState()).isEqualTo(SqlState.DIVISION_BY_ZERO);
        twins.run("DELETE FROM t WHERE k = 17");
        try (WireClient home = CLUSTER.connectToNode(0)) {
            // As if a proxy had died between the nodes.
            home.run(build);
        }
        twins.run(
                build,
                "CREATE INDEX CONCURRENTLY ON t (v)",
                "CREATE INDEX CONCURRENTLY IF NOT EXISTS inverse ON t (v)");
        twins.fail(build, "DROP INDEX CONCURRENTLY absent");
        assertThat(CLUSTER.valueOnEachNode(
                        "SELECT count(*) FROM pg_index WHERE indrelid = 't'::regclass AND indisvalid"))
                .containsOnly("3");
        twins.run("DROP INDEX CONCURRENTLY inverse");
    }

    @Test
    void keepsTemporaryObjectsOnTheHomeNode() {
        twins.shardedTable("");
        twins.run(
                "CREATE TEMP TABLE scrap (a serial)",
                "CREATE INDEX scrap_a ON scrap (a)",
                "CREATE VIEW over_scrap AS SELECT * FROM scrap",
                "ALTER TABLE scrap ADD b int",
                "ALTER SEQUENCE scrap_a_seq RESTART 5",
                "COMMENT ON COLUMN scrap.a IS 'x'",
                "CREATE TABLE kept (scrap int)",
                "ANALYZE scrap, t",
                "DROP INDEX scrap_a",
                "TRUNCATE scrap, t",
                "SELECT count(*) FROM t",
                "DROP TABLE scrap, kept CASCADE",
                "CREATE FUNCTION pg_temp.f() RETURNS int RETURN 1",
                "DROP FUNCTION pg_temp.f()");
    }

    @Test
    void aListOfTemporaryAndOtherFunctionsReachesEveryNode() {
        twins.run(
                "CREATE FUNCTION pg_temp.f() RETURNS int RETURN 1",
                "CREATE FUNCTION g() RETURNS int RETURN 1",
                "COMMENT ON FUNCTION pg_temp.f IS 'x'",
                "DROP FUNCTION pg_temp.f(), g()");
        assertThat(CLUSTER.valueOnEachNode("SELECT to_regproc('g') IS NULL")).containsOnly("t");
    }

    @Test
    void aBlockIndexesATemporaryTableUnderAComputedName() {
        twins.run(
                "CREATE TEMP TABLE scrap (a int)",
                "DO $$ BEGIN EXECUTE format('CREATE INDEX %I ON scrap (a)', 'i'); END $$",
                "DROP INDEX i");
    }

    @Test
    void theHomeNodeJudgesWhatTheParserDoesNotUnderstand() {
        twins.shardedTable("");
        twins.fail(
                "CREATE GADGET g",
                "CREATE TABLE u LATER",
                "CREATE INDEX CONCURRENTLY ON t",
                "ALTER TABLE t FROBNICATE k",
                "TRUNCATE",
                "LOCK",
                "VACUUM (",
                "DO",
                "DO LANGUAGE plpgsql",
                "DO 'a' 'b'",
                "COPY t",
                "COPY t TO STDOUT CSV 5");
    }

    @Test
    void readsTemporaryViewsOfShardedTables() {
        twins.shardedTable("");
        twins.run(
                "CREATE TEMP TABLE scrap AS SELECT 3 AS v",
                "CREATE TEMP VIEW w (key, v) AS SELECT * FROM t WHERE k > 2",
                "CREATE VIEW joined AS SELECT key FROM scrap JOIN w USING (v)",
                "CREATE FUNCTION counted() RETURNS bigint LANGUAGE plpgsql SET search_path = public"
                        + " AS 'BEGIN RETURN (SELECT count(*) FROM w); END'",
                "TABLE w",
                "TABLE joined",
                "SELECT a FROM pg_temp.w x (a) WHERE a = 7",
                "WITH t AS (SELECT 9 AS k) SELECT key FROM w, t WHERE key = k",
                "COPY (SELECT * FROM w ORDER BY 1) TO STDOUT",
                "INSERT INTO t SELECT key + 100, v FROM w",
                "INSERT INTO scrap SELECT max(v) FROM w",
                "CREATE TEMP TABLE kept AS TABLE joined",
                "TABLE kept",
                "ALTER TABLE t RENAME v TO value",
                "BEGIN; DECLARE c CURSOR FOR SELECT * FROM w ORDER BY 1; FETCH 20 FROM c; COMMIT",
                "PREPARE below AS SELECT count(*) FROM w WHERE key < $1",
                "CREATE OR REPLACE TEMP VIEW w (key, v) AS SELECT * FROM t WHERE k > 20",
                "EXECUTE below(50)");
        twins.proxy().run("SET pgbraid.catalog_overlay = off");
        twins.run("TABLE w");
        for (String use : List.of(
                "DELETE FROM w",
                "SELECT counted()",
                "DO $$ BEGIN PERFORM FROM joined; END $$",
                "CREATE RULE r AS ON INSERT TO scrap DO ALSO TABLE w",
                "SELECT 1; LOCK w")) {
            twins.refuse(use, "temporary view");
        }
    }

    @Test
    void refusesTemporaryObjectsThatWouldSeeOneNode() {
        twins.shardedTable("");
        twins.run(
                "CREATE TEMP TABLE scrap (LIKE t)",
                "CREATE FUNCTION rows_of_t() RETURNS bigint RETURN (SELECT count(*) FROM t)",
                "CREATE TABLE local (k int)",
                "CREATE TEMP VIEW over_local AS TABLE local");
        for (String definition : List.of(
                "CREATE RULE r AS ON INSERT TO scrap DO ALSO DELETE FROM t",
                "ALTER TABLE scrap ALTER v SET DEFAULT rows_of_t()",
                "DO $$ BEGIN CREATE TEMP VIEW w AS TABLE t; END $$")) {
            twins.refuse(definition, "temporary object cannot use distributed tables");
        }
        twins.refuse("SELECT create_distributed_table('local', 'k')", "temporary view");
        twins.refuse("CREATE TABLE kept (LIKE scrap)", "LIKE a temporary one");
    }

    @Test
    void runsBlocksThatOnlyChangeTheSchemaEverywhere() {
        twins.shardedTable("");
        twins.run(
                """
                DO $$ DECLARE name text; BEGIN
                    IF NOT EXISTS (SELECT FROM information_schema.columns WHERE table_name = 't' AND column_name = 'w') THEN
                        ALTER TABLE t ADD w int DEFAULT 3;
                    END IF;
                    BEGIN CREATE TYPE mood AS ENUM ('a'); EXCEPTION WHEN duplicate_object THEN NULL; END;
                    FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' LOOP
                        EXECUTE format('CREATE INDEX ON %I (v)', name);
                        EXECUTE 'COMMENT ON TABLE ' || quote_ident(name) || ' IS NULL';
                    END LOOP;
                END $$""",
                "SELECT sum(w) FROM t",
                "CREATE TABLE local (a int)",
                "DO 'BEGIN INSERT INTO local VALUES (1); COMMIT; END' LANGUAGE plpgsql",
                "DO $$ BEGIN CREATE TEMP TABLE scrap (a int); INSERT INTO scrap TABLE local; DROP TABLE scrap; END $$",
                "TABLE local");
        twins.refuse("DO $$ BEGIN DELETE FROM t; END $$", "only part of the data");
        twins.refuse("DO $$ BEGIN EXECUTE 'DELETE FROM ' || 't'; END $$", "only part of the data");
        twins.refuse(
                "DO $$ BEGIN CREATE TABLE seeded (a int); INSERT INTO seeded VALUES (1); END $$",
                "both change the schema and use data");
        twins.refuse(
                "DO $$ BEGIN IF EXISTS (SELECT FROM t WHERE k = 1) THEN DROP TABLE local; END IF; END $$",
                "both change the schema and use data");
    }

    @Test
    void givesARoleOneVerifierOnAllNodes() {
        String verifier = "SELECT rolpassword FROM pg_authid WHERE rolname = 'schema_reader'";
        twins.shardedTable("");
        twins.run(
                "CREATE ROLE schema_reader LOGIN PASSWORD 'first'",
                "GRANT USAGE ON SCHEMA public TO schema_reader",
                "GRANT SELECT ON t TO schema_reader");
        Set<@Nullable String> first = new HashSet<>(CLUSTER.valueOnEachNode(verifier));
        twins.run("DO $$ BEGIN ALTER USER schema_reader WITH ENCRYPTED PASSWORD 'second'; END $$");
        assertThat(first).singleElement().asString().startsWith("SCRAM-SHA-256$");
        assertThat(new HashSet<>(CLUSTER.valueOnEachNode(verifier))).hasSize(1).isNotEqualTo(first);
        twins.run("SET ROLE schema_reader", "SELECT count(*) FROM t");
        twins.fail("DROP TABLE t", "TRUNCATE t");
        twins.run("RESET ROLE", "DROP OWNED BY schema_reader", "DROP ROLE schema_reader");
    }

    @Test
    void createsAndDropsDatabasesOnEveryServer() {
        String exists = "SELECT count(*) FROM pg_database WHERE datname = 'schema_extra'";
        CLUSTER.node(1).execute("postgres", "CREATE DATABASE schema_extra");
        twins.proxy().run("CREATE DATABASE schema_extra");
        assertThat(CLUSTER.valueOnEachNode(exists)).containsOnly("1");
        twins.proxy().run("DROP DATABASE schema_extra");
        assertThat(CLUSTER.valueOnEachNode(exists)).containsOnly("0");
    }

    @Test
    void tablesMayHaveTheNamesOfOtherKindsOfObject() {
        twins.run("CREATE TABLE subscription (a int)", "TRUNCATE subscription", "ANALYZE subscription");
    }

    @Test
    void aGrantOnTemporaryAndOtherTablesReachesEveryNode() {
        twins.shardedTable("");
        twins.run(
                "CREATE TEMP TABLE scrap ()",
                "GRANT SELECT ON t, scrap TO PUBLIC",
                "REVOKE SELECT ON scrap, t FROM PUBLIC",
                "DROP TABLE scrap");
        assertThat(Twins.CLUSTER.valueOnEachNode("SELECT has_table_privilege('public', 't', 'SELECT')"))
                .containsOnly("f");
    }

    @Test
    void truncationChecksTheTriggersOfChildrenAndInBlocks() {
        twins.shardedTable("");
        twins.run(
                "CREATE TABLE parent (a int)",
                "CREATE TABLE child () INHERITS (parent)",
                "CREATE FUNCTION noted() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END'",
                "CREATE TRIGGER noted AFTER TRUNCATE ON child EXECUTE FUNCTION noted()",
                "TRUNCATE parent");
        twins.refuse("TRUNCATE parent, t", "would fire on every node");
        twins.refuse("DO 'BEGIN TRUNCATE child; END'", "would fire on every node");
    }
}
