package io.pgbraid.proxy.cli;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.Resources;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.WireClient;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** For a role named pgbraid, which is no superuser here, "$user" is the name of pgbraid's own schema. */
@Timeout(120)
class OwnSchemaTest {
    private static final TestCluster CLUSTER = TestCluster.start(2);
    private static final String SHOWN = """
            SELECT relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = 'pgbraid'
            UNION ALL SELECT typname FROM pg_type WHERE typnamespace = 'pgbraid'::regnamespace
            UNION ALL SELECT routine_name FROM information_schema.routines WHERE routine_schema = 'pgbraid'
            UNION ALL SELECT tablename FROM pg_tables WHERE schemaname = 'pgbraid'
            UNION ALL SELECT nspname FROM pg_namespace WHERE nspname = 'pgbraid'""";
    private static final List<String> FORMAT_2 = List.of(
            "v1/layout",
            "v1/changes",
            "v1/catalog",
            "v1/commands",
            "v1/transactions",
            "v1/timelines",
            "v1/time",
            "v1/sequences",
            "v1/writes",
            "v2/snapshots",
            "v2/fencing",
            "v2/moves",
            "v2/links",
            "v2/code");

    @BeforeAll
    static void createRole() {
        String sql = "CREATE ROLE pgbraid LOGIN; GRANT CREATE ON SCHEMA public TO pgbraid";
        CLUSTER.run(sql, "GRANT CREATE ON SCHEMA pgbraid TO pgbraid");
        try (WireClient plain = CLUSTER.connectToPlain()) {
            plain.run(sql);
        }
    }

    @AfterAll
    static void dropRole() {
        String sql = "DROP OWNED BY pgbraid CASCADE; DROP ROLE pgbraid";
        try (WireClient plain = CLUSTER.connectToPlain()) {
            plain.run(sql);
        }
        CLUSTER.run(sql);
        CLUSTER.close();
    }

    private static void compare(String role, String... statements) {
        try (WireClient proxy = CLUSTER.connectAs(role);
                WireClient plain =
                        WireClient.connect(CLUSTER.plainPort(), Map.of("user", role, "database", CLUSTER.database()))) {
            Stream.of(statements).forEach(sql -> Answers.assertSame(sql, plain.simple(sql), proxy.simple(sql)));
        }
    }

    @Test
    void theRoleSeesWhatItWouldOnAPlainServer() {
        String look = "SELECT current_schema, current_schemas(false), to_regclass('placement')";
        compare(
                "pgbraid",
                look,
                "SHOW search_path",
                "CREATE TABLE node (id serial, name text)",
                "INSERT INTO node (name) VALUES ('mine')",
                "SELECT * INTO version FROM node",
                "TABLE version",
                "DO 'BEGIN CREATE TABLE fence (); END'",
                "DO $$ DECLARE sql text := 'TRUNCATE version'; BEGIN EXECUTE sql; END $$",
                "SELECT schemaname, tablename FROM pg_tables WHERE tableowner = 'pgbraid'",
                "SET search_path = \"$user\", information_schema, public",
                look,
                "SHOW search_path",
                "BEGIN; SET LOCAL search_path = \"$user\"; CREATE TABLE nowhere ()",
                "ROLLBACK",
                look,
                "RESET ALL",
                look,
                "SELECT set_config('search_path', '\"$user\", public', false)",
                look,
                "DISCARD ALL",
                "TABLE node",
                "DROP TABLE node, version, fence");
        compare(
                "postgres",
                "CREATE SCHEMA postgres",
                "BEGIN; SET LOCAL ROLE pgbraid; CREATE TABLE local (); " + look,
                "COMMIT",
                look,
                "SET ROLE pgbraid; " + look,
                "BEGIN",
                "SAVEPOINT s",
                "RESET ROLE",
                look,
                "ROLLBACK TO s",
                look,
                "COMMIT",
                "RESET ROLE",
                look,
                "SHOW search_path",
                "DROP SCHEMA postgres; DROP TABLE public.local");
    }

    @Test
    void theRoleCanShardItsTables() {
        try (WireClient client = CLUSTER.connectAs("pgbraid")) {
            client.run("CREATE TABLE move (k int); SELECT create_distributed_table('move', 'k')");
            client.run("INSERT INTO move SELECT generate_series(1, 50)");
            assertThat(client.value("SELECT count(*) FROM move")).isEqualTo("50");
            String definer =
                    "CREATE FUNCTION moves() RETURNS bigint LANGUAGE sql SECURITY DEFINER %s AS 'SELECT count(*) FROM move'";
            assertThat(client.simple(definer.formatted("")).error().get('M')).contains("would find pgbraid.move");
            client.run(definer.formatted("SET search_path = public"));
            client.run("DROP TABLE move; DROP FUNCTION moves");
        }
    }

    @Test
    void refusesEveryWayIntoTheSchema() {
        CLUSTER.run("CREATE TABLE outside ()");
        for (String sql : List.of(
                "CREATE TABLE pgbraid.t ()",
                "CREATE TYPE pgbraid.mood AS ENUM ()",
                "CREATE FUNCTION pgbraid.verify(int) RETURNS int RETURN 1",
                "CREATE EXTENSION citext SCHEMA pgbraid",
                "ALTER TABLE outside SET SCHEMA pgbraid",
                "SET search_path = pgbraid; CREATE VIEW v AS SELECT 1",
                "SELECT 1 AS a INTO pgbraid.t",
                "DO 'BEGIN CREATE SEQUENCE pgbraid.s; END'",
                "DO $$ DECLARE sql text := 'CREATE TABLE pgbraid.t ()'; BEGIN EXECUTE sql; END $$")) {
            try (WireClient client = CLUSTER.connect()) {
                assertThat(client.simple(sql).error())
                        .as(sql)
                        .containsEntry('C', SqlState.FEATURE_NOT_SUPPORTED)
                        .hasEntrySatisfying('M', cause -> assertThat(cause).startsWith("schema pgbraid cannot hold"));
            }
        }
        assertThat(CLUSTER.run("DROP TABLE outside", "SELECT * FROM pgbraid.verify()")
                        .lines())
                .isEmpty();
    }

    /** The second node joined after the objects were made, and so lacks them. */
    @Test
    void anOlderClusterIsToldOfItsStrayObjectsAndCanMoveThem() {
        try (TestCluster old = TestCluster.start(2)) {
            installFormat2(old);
            try (WireClient home = old.connectToNode(0)) {
                home.run("""
                        SET ROLE pgbraid; CREATE TABLE orders (id serial PRIMARY KEY); INSERT INTO orders DEFAULT VALUES;
                        CREATE FUNCTION rebalance(account int) RETURNS int RETURN 1;
                        REVOKE EXECUTE ON FUNCTION rebalance(int) FROM PUBLIC""");
            }
            List<String> remedies = List.of(
                    "ALTER FUNCTION pgbraid.rebalance(integer) SET SCHEMA public",
                    "ALTER TABLE pgbraid.orders SET SCHEMA public");
            assertThat(check(old).lines().filter(line -> line.startsWith("Warning")))
                    .zipSatisfy(remedies, (line, remedy) -> assertThat(line).endsWith(remedy));
            assertThat(old.valueOnEachNode("SELECT max(version) FROM pgbraid.migration"))
                    .containsOnly("2");

            assertThat(old.run("SELECT * FROM pgbraid.verify()").lines())
                    .zipSatisfy(
                            remedies,
                            (line, remedy) ->
                                    assertThat(line).startsWith("stray object").endsWith(remedy));
            try (WireClient client = old.connectAs("pgbraid")) {
                assertThat(client.run(SHOWN).lines())
                        .containsExactlyInAnyOrder(
                                "orders",
                                "orders_id_seq",
                                "orders_pkey",
                                "orders",
                                "_orders",
                                "rebalance",
                                "orders",
                                "pgbraid");
                assertThat(client.value("SELECT count(*) FROM orders")).isEqualTo("1");
                assertThat(client.value("SHOW search_path")).isEqualTo("\"$user\", public");
                assertThat(client.simple("CREATE TABLE IF NOT EXISTS orders ()").sqlState())
                        .isEqualTo(SqlState.FEATURE_NOT_SUPPORTED);
                client.run("CREATE TABLE fresh (); TABLE public.fresh");
                remedies.forEach(client::run);
                assertThat(client.value("INSERT INTO orders DEFAULT VALUES RETURNING id"))
                        .isEqualTo("2");
                assertThat(client.value("SELECT current_schemas(false)")).isEqualTo("{public}");
                client.run("SELECT set_config(name, 'view, foreign-table', false) FROM pg_settings"
                        + " WHERE name = 'restrict_nonsystem_relation_kind'");
                assertThat(client.run(SHOWN).lines()).isEmpty();
            }
            assertThat(old.valueOnEachNode("SELECT has_function_privilege('public', 'rebalance(int)', 'EXECUTE')"))
                    .containsOnly("f");
            assertThat(old.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
        }
    }

    private static void installFormat2(TestCluster cluster) {
        UUID identity = UUID.randomUUID();
        for (int index = 0; index < cluster.nodeCount(); index++) {
            try (WireClient node = cluster.connectToNode(index)) {
                node.run("SET search_path = pg_catalog; CREATE SCHEMA pgbraid; GRANT USAGE ON SCHEMA pgbraid TO PUBLIC;"
                        + " GRANT CREATE ON SCHEMA pgbraid, public TO pgbraid;"
                        + " CREATE TABLE pgbraid.migration (version integer PRIMARY KEY)");
                FORMAT_2.forEach(file -> node.run(Resources.text(MetadataStore.class, file + ".sql")));
                node.run("INSERT INTO pgbraid.migration VALUES (1), (2); INSERT INTO pgbraid.identity VALUES ('%s', %d)"
                        .formatted(identity, index + 1));
            }
            try (WireClient home = cluster.connectToNode(0)) {
                home.run("INSERT INTO pgbraid.node VALUES (%d, 'node%<d', '127.0.0.1', %d, '%s')"
                        .formatted(index + 1, cluster.node(index).port(), cluster.database()));
            }
        }
    }

    private static String check(TestCluster cluster) {
        StringWriter output = new StringWriter();
        List<String> urls = cluster.nodeUrls();
        assertThat(Main.commandLine()
                        .setOut(new PrintWriter(output, true))
                        .execute("check", "--node", urls.get(0), "--node", urls.get(1)))
                .isZero();
        return output.toString();
    }
}
