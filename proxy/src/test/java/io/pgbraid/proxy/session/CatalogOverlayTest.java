package io.pgbraid.proxy.session;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Answers;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.sql.Connection;
import java.sql.DatabaseMetaData;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** The system catalogs show through the proxy what they show on a plain server with the same schema. */
@Timeout(120)
class CatalogOverlayTest {
    private static final TestCluster CLUSTER = TestCluster.start(2);
    private static final String SCHEMA = """
            CREATE TABLE items (id int PRIMARY KEY, name text CHECK (name <> ''), rel text);
            CREATE TABLE bare (id int);
            CREATE TABLE kinds (id int PRIMARY KEY);
            CREATE TABLE tables (table_name text);
            CREATE TABLE pg_type (typname text);
            CREATE TABLE events (id int, kind int REFERENCES kinds) PARTITION BY RANGE (id);
            CREATE TABLE all_events PARTITION OF events DEFAULT;
            CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
            CREATE TRIGGER pgbraid_is_my_prefix AFTER DELETE ON items FOR EACH ROW EXECUTE FUNCTION pass();
            CREATE FUNCTION checks_of(pg_class) RETURNS int RETURN $1.relchecks;
            CREATE ROLE overlay_reader LOGIN;
            GRANT SELECT ON items TO overlay_reader;
            INSERT INTO items SELECT n, (ARRAY['bare', 'items', 'node', 'placement'])[1 + n % 4] FROM generate_series(1, 8) n""";
    private static final String ATTACHED = """
            BEGIN;
            CREATE FUNCTION pgbraid.sample() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
            SELECT pgbraid.claim_new_objects();
            CREATE TRIGGER pgbraid_sample AFTER UPDATE OF id ON bare FOR EACH ROW EXECUTE FUNCTION pgbraid.sample();
            CREATE TRIGGER pgbraid_sample AFTER UPDATE ON events FOR EACH ROW EXECUTE FUNCTION pgbraid.sample();
            CREATE CONSTRAINT TRIGGER pgbraid_sample AFTER UPDATE ON items FOR EACH ROW EXECUTE FUNCTION pgbraid.sample();
            ALTER TABLE items ADD CONSTRAINT pgbraid_guard CHECK (pgbraid.now() IS NULL OR id IS NOT NULL);
            ALTER TABLE bare ADD CONSTRAINT pgbraid_guard CHECK (true);
            COMMIT""";

    @BeforeAll
    static void createSchema() {
        CLUSTER.run(
                SCHEMA,
                "SELECT create_reference_table('kinds'), create_distributed_table('items', 'id'),"
                        + " create_distributed_table('events', 'id')");
        try (WireClient plain = CLUSTER.connectToPlain();
                WireClient home = CLUSTER.connectToNode(0)) {
            plain.run(SCHEMA);
            home.run(ATTACHED);
        }
    }

    @AfterAll
    static void dropRole() {
        String sql = "DROP OWNED BY overlay_reader; DROP ROLE overlay_reader";
        try (WireClient plain = CLUSTER.connectToPlain()) {
            plain.run(sql);
        }
        try (WireClient home = CLUSTER.connectToNode(0);
                WireClient other = CLUSTER.connectToNode(1)) {
            home.run(sql);
            other.run(sql);
        }
        CLUSTER.close();
    }

    static Stream<String> queries() {
        return Resources.text("catalog-queries.sql").lines().filter(line -> !line.isEmpty() && !line.startsWith("--"));
    }

    @ParameterizedTest
    @MethodSource("queries")
    void answersAsAPlainServer(String line) {
        try (WireClient proxy = CLUSTER.connect();
                WireClient plain = CLUSTER.connectToPlain()) {
            for (String sql : line.split(" ;; ")) {
                Response expected = plain.simple(sql);
                Response actual = proxy.simple(sql);
                assertThat(actual.error().get('M'))
                        .as(sql)
                        .isEqualTo(expected.error().get('M'));
                assertThat(actual.error().get('P'))
                        .as(sql)
                        .isEqualTo(expected.error().get('P'));
                assertThat(expected.sqlState() != null).as(sql).isEqualTo(sql.endsWith("-- fails"));
                assertThat(actual.notices()).as(sql).isEqualTo(expected.notices());
                Answers.assertSame(sql, expected, actual);
            }
        }
    }

    /** So a new kind of object in schema pgbraid, or a new version's view, cannot show unnoticed. */
    @Test
    void everySystemRelationHasAsManyRowsAsOnAPlainServer() {
        String ofTheServer = "^pg_(auth|database|db_role|roles|shadow|user$|group|shdepend|shdescription|locks|cursors"
                + "|prepared|.*settings|.*file_|timezone|available|config|shmem|backend|aios|replication|statistic$"
                + "|parameter_acl|wait_events|tablespace|subscription$|stats$|stat_(?!.*(tables|indexes|functions)))|role(s|_authorizations)$";
        try (WireClient proxy = CLUSTER.connect();
                WireClient plain = CLUSTER.connectToPlain()) {
            String counts = plain
                    .run("SELECT oid::regclass FROM pg_class WHERE relkind IN ('r', 'v') AND relname !~ '" + ofTheServer
                            + "' AND relnamespace IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)")
                    .lines()
                    .stream()
                    .map(name -> "SELECT '%1$s', count(*) FROM %1$s".formatted(name))
                    .collect(Collectors.joining("; "));
            assertThat(proxy.run(counts).lines())
                    .containsExactlyInAnyOrderElementsOf(plain.run(counts).lines());
        }
    }

    @Test
    void preparedStatementsFollowTheSetting() {
        try (WireClient client = CLUSTER.connect()) {
            client.parse("s", "SELECT count(*), max(relchecks) FROM pg_class WHERE relname = ANY ($1)")
                    .sync()
                    .reply();
            List<String> answers = new ArrayList<>();
            for (String value : List.of("on", "off", "on")) {
                client.run("SET pgbraid.catalog_overlay = " + value);
                answers.addAll(client.bind("", "s", "{items,placement}")
                        .execute("", 0)
                        .sync()
                        .reply()
                        .lines());
            }
            assertThat(answers).containsExactly("1|1", "2|2", "1|1");
            assertThat(client.value("SELECT count(*) FROM pgbraid.node")).isEqualTo("2");
        }
    }

    /** Otherwise every catalog query would spend milliseconds on telling pgbraid's objects from stray ones. */
    @Test
    void theListOfInstalledObjectsIsAsLongAsTheSchemaHasMembers() {
        assertThat(CLUSTER.valueOnEachNode("SELECT count(DISTINCT objid) FROM pgbraid.schema_members()"))
                .isEqualTo(CLUSTER.valueOnEachNode("SELECT count(*) FROM pgbraid.installed_object"));
    }

    @Test
    void aCatalogsIndexStillServes() {
        String plan = String.join(
                "\n",
                CLUSTER.run("EXPLAIN SELECT relchecks, attname FROM pg_class c JOIN pg_attribute ON attrelid = c.oid"
                                + " WHERE relname = 'items'")
                        .lines());
        assertThat(plan)
                .contains("pg_class_relname_nsp_index", "pg_attribute_relid_att")
                .doesNotContain("Seq Scan");
    }

    @Test
    void aQueryThatHasNoTreeRunsWithAWarning() {
        Response response = CLUSTER.run(
                "SELECT " + "(".repeat(2000) + "relname" + ")".repeat(2000) + " FROM pg_class WHERE relname = 'items'");
        assertThat(response.lines()).containsExactly("items");
        assertThat(response.notices()).singleElement().asString().contains("show its own objects");
    }

    @Test
    void jdbcMetadataIsThatOfAPlainServer() throws SQLException {
        try (Connection proxy = CLUSTER.jdbc();
                Connection plain = DriverManager.getConnection(
                        CLUSTER.jdbcUrl().replace(":" + CLUSTER.port(), ":" + CLUSTER.plainPort()))) {
            assertThat(describe(proxy.getMetaData())).isEqualTo(describe(plain.getMetaData()));
        }
    }

    private static List<String> describe(DatabaseMetaData meta) throws SQLException {
        List<String> names = new ArrayList<>();
        collect(meta.getSchemas(), "TABLE_SCHEM", names);
        collect(meta.getTables(null, null, null, new String[] {"TABLE", "VIEW", "INDEX"}), "TABLE_NAME", names);
        collect(meta.getColumns(null, "p%", "%n%", null), "COLUMN_NAME", names);
        collect(meta.getFunctions(null, null, "%distributed%"), "FUNCTION_NAME", names);
        collect(meta.getPrimaryKeys(null, null, "items"), "PK_NAME", names);
        collect(meta.getImportedKeys(null, null, "events"), "FK_NAME", names);
        collect(meta.getIndexInfo(null, null, "node", false, false), "INDEX_NAME", names);
        return names;
    }

    private static void collect(ResultSet rows, String column, List<String> names) throws SQLException {
        try (rows) {
            while (rows.next()) {
                names.add(rows.getString(column));
            }
        }
    }
}
