package io.pgbraid.proxy.execution;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** MPP joins on nodes that have dblink. */
@Timeout(60)
@Tag("long")
class NodeLinksTest {
    private static final String MPP = "/*+ EXECUTOR_MODE=MPP */ ";
    private static final String BROADCAST =
            "SELECT count(*), min(o.label), sum(o.ratio::numeric) FROM big b JOIN other o ON o.ref = b.k";
    private static final String PARCELS = "SELECT count(*) FROM pgbraid.parcel";
    private static final String[] TABLES = {
        "CREATE TABLE big (id int PRIMARY KEY, k int)",
        "CREATE TABLE other (id int PRIMARY KEY, ref int, label text, ratio float8, day date, code char(4), data bytea)",
        "INSERT INTO big SELECT n, n % 5000 FROM generate_series(1, 20000) n",
        "INSERT INTO other SELECT n, nullif(n * 7, 70), (ARRAY[NULL, 'NULL', '', 'a,\"b\\}', 'é%s $1'])[n % 5 + 1], 1.0 / n,"
                + " date '2020-01-13' + n, 'x', '\\x005c' FROM generate_series(1, 3000) n",
        "CREATE POLICY few ON other USING (id <= current_setting('app.limit')::int)",
        "ALTER TABLE other ENABLE ROW LEVEL SECURITY",
        "CREATE ROLE links_reader LOGIN",
        "GRANT SELECT ON big, other TO links_reader"
    };

    private static TestCluster cluster;

    @BeforeAll
    static void createTables() {
        cluster = TestCluster.start(3);
        cluster.run(TABLES);
        cluster.run(
                "CREATE EXTENSION dblink",
                "SELECT create_distributed_table('big', 'id'), create_distributed_table('other', 'id', colocate_with => 'none')",
                "ANALYZE big, other");
        try (WireClient plain = cluster.connectToPlain()) {
            Stream.of(TABLES).forEach(plain::run);
        }
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static void assertSameByLinks(String setUp, String sql) {
        try (WireClient client = cluster.connect();
                WireClient plain = cluster.connectToPlain()) {
            client.run(setUp);
            plain.run(setUp);
            assertThat(client.run(MPP + sql).lines()).isEqualTo(plain.run(sql).lines());
            assertThat(String.join(
                            "\n",
                            client.run("EXPLAIN PHYSICAL ANALYZE " + MPP + sql).lines()))
                    .contains("Exchange: from node to node")
                    .containsPattern("From node to node: [1-9]")
                    .containsPattern("Through the proxy: .* in, \\d{1,3} B out");
        }
        assertThat(cluster.valueOnEachNode(PARCELS)).containsOnly("0");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                BROADCAST,
                "SELECT o.*, b.k FROM big b JOIN other o ON o.ref = b.id WHERE o.id < 200 ORDER BY o.id",
                "SELECT count(*), count(b.k), count(o.ref) FROM (SELECT k FROM big WHERE id < 900) b FULL JOIN other o ON o.ref = b.k",
                "SELECT count(*) FROM big b JOIN other o ON o.ref = b.k JOIN big c ON c.k = b.id + o.id"
            })
    void joinsWithoutPassingRowsThroughTheProxy(String sql) {
        assertSameByLinks("SET extra_float_digits = -5; SET DateStyle = 'SQL, DMY'", sql);
    }

    @ParameterizedTest
    @ValueSource(strings = {"READ COMMITTED", "REPEATABLE READ"})
    void seesTheTransactionsOwnWrites(String isolation) {
        assertSameByLinks("BEGIN ISOLATION LEVEL " + isolation + "; UPDATE other SET ref = 1 WHERE id < 50", BROADCAST);
    }

    @Test
    void keepsToTheClientsRightsAndSettings() {
        assertSameByLinks("SET ROLE links_reader; SET app.\"limit\" = 40; BEGIN READ ONLY", BROADCAST);
        try (WireClient reader = cluster.connectAs("links_reader")) {
            for (String sql : List.of("TABLE pgbraid.parcel", "SELECT pgbraid.call_node(1, 'SELECT 1')")) {
                assertThat(reader.simple(sql).sqlState()).isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
            }
        }
    }

    @Test
    void choosesTheReceiversOfWholeParcelsAndNotOfEachScannedRow() {
        cluster.run(
                "CREATE ROLE links_planner SUPERUSER LOGIN",
                "ALTER ROLE links_planner SET session_preload_libraries = auto_explain");
        try (WireClient client = cluster.connectAs("links_planner")) {
            client.run("SET auto_explain.log_level = notice; SET auto_explain.log_min_duration = 0");
            Response answer = client.run(MPP + "SELECT max(o.label), max(b.k) FROM big b JOIN other o ON o.ref = b.id");
            assertThat(answer.notices().stream().flatMap(String::lines))
                    .filteredOn(line -> line.contains("Filter:") && line.contains("<@"))
                    .isNotEmpty()
                    .allMatch(line -> line.contains("count(*)"));
        }
    }

    @Test
    void leavesNoRowsBehindAfterAnError() {
        try (WireClient client = cluster.connect()) {
            String failing =
                    "SELECT count(*) FROM big b JOIN (SELECT ref, 1 / (id - 9) AS n FROM other) o ON o.ref + o.n = b.k";
            assertThat(client.simple(MPP + failing).sqlState()).isEqualTo(SqlState.DIVISION_BY_ZERO);
            Eventually.eventually(
                    () -> assertThat(cluster.valueOnEachNode(PARCELS)).containsOnly("0"));
        }
    }

    @Test
    void fallsBackToTheProxyWhenALinkLeadsElsewhere() {
        cluster.run(
                "CREATE SERVER pgbraid_node2 FOREIGN DATA WRAPPER dblink_fdw OPTIONS (host '127.0.0.1', port '%d', dbname '%s')"
                        .formatted(cluster.node(0).port(), cluster.database()),
                "CREATE USER MAPPING FOR postgres SERVER pgbraid_node2 OPTIONS (user 'postgres')");
        assertThat(cluster.run("EXPLAIN PHYSICAL " + MPP + BROADCAST).lines()).contains("Exchange: through the proxy");
        cluster.run("ALTER SERVER pgbraid_node2 OPTIONS (SET port '"
                + cluster.node(1).port() + "')");
        assertSameByLinks("SELECT", BROADCAST);
        cluster.run("DROP SERVER pgbraid_node2 CASCADE");
    }
}
