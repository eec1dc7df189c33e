package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.postgresql.PGConnection;
import org.postgresql.largeobject.LargeObjectManager;

/** State that lives on one connection stays with its session, and with no other. */
@Timeout(60)
class SessionStateTest {
    private static Ledger ledger;
    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.builder(2).set(ConfigKeys.POOL_SIZE, 1).start();
        ledger = new Ledger(cluster);
    }

    @AfterAll
    static void stop() {
        ledger.close();
    }

    private static WireClient connectWith(String name, String value) {
        return WireClient.connect(
                cluster.port(), Map.of("user", "postgres", "database", cluster.database(), name, value));
    }

    @Test
    void startupOptionsReachEveryNodeAndAreWhatResetRestores() {
        try (WireClient client =
                connectWith("options", "-c work_mem=9MB --application-name=two\\ words -cTimeZone=Asia/Seoul")) {
            String show =
                    "SELECT DISTINCT current_setting('work_mem') || current_setting('application_name') FROM ledger";
            assertThat(client.parameter("TimeZone")).isEqualTo("Asia/Seoul");
            client.run("SET work_mem = '5MB'; SET application_name = other");
            assertThat(client.parameter("application_name")).isEqualTo("other");
            client.run("BEGIN; SELECT count(*) FROM ledger; RESET work_mem");
            assertThat(client.value(show)).isEqualTo("9MBother");
            client.run("RESET ALL; COMMIT");
            assertThat(client.value(show)).isEqualTo("9MBtwo words");
            assertThat(client.parameter("application_name")).isEqualTo("two words");
            assertThat(cluster.run(show).lines()).containsExactly("4MB");
        }
    }

    @Test
    void badStartupOptionRefusesTheClient() {
        assertThatThrownBy(() -> connectWith("work_mem", "plenty")).hasMessageContaining("22023");
        assertThatThrownBy(() -> connectWith("query_mode", "fast")).hasMessageContaining("22023");
        assertThatThrownBy(() -> connectWith("client_encoding", "morse")).hasMessageContaining("22023");
    }

    @Test
    void clientsWithDifferentTimeZonesDoNotShareAPreparedLiteral() {
        String sql = ledger.sql("SELECT extract(epoch FROM '1970-01-02'::timestamptz)::int FROM ledger WHERE id = @1");
        try (WireClient seoul = connectWith("TimeZone", "Asia/Seoul");
                WireClient utc = connectWith("TimeZone", "UTC")) {
            assertThat(seoul.parse("s", sql)
                            .bind("", "s")
                            .execute("", 0)
                            .sync()
                            .reply()
                            .lines())
                    .containsExactly("54000");
            assertThat(utc.parse("s", sql)
                            .bind("", "s")
                            .execute("", 0)
                            .sync()
                            .reply()
                            .lines())
                    .containsExactly("86400");
        }
    }

    @Test
    void connectionIsPinnedOnlyWhileStateLivesOnIt() {
        String backend =
                "SELECT pid FROM pg_stat_activity WHERE query LIKE '%find me%' AND state = 'active' AND datname = current_database()";
        try (WireClient owner = cluster.connect();
                WireClient other = cluster.connect()) {
            owner.run("CREATE TEMP TABLE mine (n int); SELECT pg_advisory_lock(5)");
            String pinned = owner.value(backend);
            assertThat(other.simple("TABLE mine").sqlState()).isEqualTo("42P01");
            assertThat(other.value("SELECT pg_try_advisory_lock(5)")).isEqualTo("f");
            assertThat(owner.simple("SET work_mem = 'plenty'").sqlState()).isEqualTo("22023");
            owner.run("DROP TABLE mine");
            assertThat(owner.value(backend)).isEqualTo(pinned);
            owner.run("SELECT pg_advisory_unlock(5)");
            assertThat(owner.value(backend)).isEqualTo(other.value(backend));
        }
    }

    @Test
    void settingsThatCannotFollowTheSessionAreRefused() {
        try (WireClient client = cluster.connect()) {
            client.run(
                    "CREATE FUNCTION put(key text) RETURNS text LANGUAGE sql AS $$SELECT set_config('app.' || key, 'v', false)$$");
            assertThat(client.simple("SELECT put('k')").sqlState()).isEqualTo("0A000");
            assertThat(client.simple("SELECT set_config('app.' || 'k', 'v', false)")
                            .sqlState())
                    .isEqualTo("0A000");
            assertThat(client.simple("SELECT set_config('transaction_read_only', 'on', true)")
                            .sqlState())
                    .isEqualTo("0A000");
            client.run("SET transform_null_equals = on");
            assertThat(client.simple("SELECT count(*) FROM ledger a, ledger b WHERE a.id + b.id = NULL")
                            .sqlState())
                    .isEqualTo("0A000");
        }
    }

    @Test
    void connectionThatLostItsPreparedStatementsIsReplaced() {
        try (WireClient client = cluster.connect()) {
            client.parse("s", "SELECT 1").bind("", "s").execute("", 0).sync().reply();
            client.run("DO $$BEGIN DEALLOCATE ALL; END$$");
            client.bind("", "s").execute("", 0).sync().reply();
            assertThat(client.bind("", "s").execute("", 0).sync().reply().lines())
                    .containsExactly("1");
        }
    }

    @Test
    void preparedStatementsPastTheLimitAreRefusedUntilOneIsClosed() {
        try (TestCluster limited = TestCluster.builder(2)
                        .set(ConfigKeys.MAX_PREPARED_STATEMENTS, 2)
                        .start();
                WireClient client = limited.connect()) {
            client.run("PREPARE a AS SELECT 1; PREPARE b AS SELECT 2");
            assertThat(client.simple("PREPARE c AS SELECT 3").sqlState()).isEqualTo("53400");
            assertThat(client.parse("c", "SELECT 3").sync().reply().sqlState()).isEqualTo("53400");
            client.run("DEALLOCATE a; PREPARE c AS SELECT 3");
            assertThat(client.value("EXECUTE c")).isEqualTo("3");
        }
    }

    @Test
    void disconnectFreesSessionLocks() {
        try (WireClient owner = cluster.connect()) {
            owner.run("SELECT pg_advisory_lock(6)");
        }
        assertThat(cluster.run("SELECT pg_advisory_xact_lock(6)").tags()).containsExactly("SELECT 1");
    }

    @Test
    void roleFollowsTheSessionAndNotTheConnection() {
        cluster.run("CREATE ROLE session_state_reader");
        try (WireClient client = cluster.connect()) {
            client.run("SET ROLE session_state_reader; RESET ALL");
            assertThat(client.simple(ledger.sql("SELECT 1 FROM ledger WHERE id = @1"))
                            .sqlState())
                    .isEqualTo("42501");
            assertThat(cluster.run("SELECT DISTINCT current_user FROM ledger").lines())
                    .containsExactly("postgres");
            assertThat(client.simple("SELECT count(*) FROM ledger").sqlState()).isEqualTo("42501");
            client.run("RESET ROLE");
            assertThat(client.value("SELECT count(*) FROM ledger")).isEqualTo("40");
        }
    }

    @Test
    void newDefaultsOfARoleReachPooledConnections() {
        cluster.run("CREATE ROLE session_state_tuned LOGIN", "GRANT SELECT ON ledger TO session_state_tuned");
        String show = "SELECT DISTINCT current_setting('work_mem') FROM ledger";
        for (String size : List.of("5MB", "6MB")) {
            cluster.run("ALTER ROLE session_state_tuned SET work_mem = '" + size + "'");
            try (WireClient client = cluster.connectAs("session_state_tuned")) {
                assertThat(client.value(show)).isEqualTo(size);
            }
        }
        cluster.run("ALTER ROLE session_state_tuned SET transform_null_equals = on");
        try (WireClient client = cluster.connectAs("session_state_tuned")) {
            assertThat(client.simple("SELECT count(*) FROM ledger WHERE balance = NULL")
                            .sqlState())
                    .isEqualTo("0A000");
        }
        cluster.run("ALTER ROLE session_state_tuned NOLOGIN");
        assertThatThrownBy(() -> cluster.connectAs("session_state_tuned")).hasMessageContaining("28000");
    }

    @Test
    void userTypesHaveTheHomeNodesOidsInTextAndBinary() {
        try (WireClient node = cluster.connectToNode(1);
                WireClient home = cluster.connectToNode(0);
                WireClient client = cluster.connect()) {
            node.run("CREATE TEMP TABLE shifts_the_oid_counter (n int)");
            client.run("CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE TYPE diary AS (day int, moods mood[])");
            assertThat(node.value("SELECT 'mood'::regtype::oid"))
                    .isNotEqualTo(home.value("SELECT 'mood'::regtype::oid"));
            String columns =
                    "SELECT balance, '{glad,NULL}'::mood[], ARRAY[(1, '{sad}')::diary], ROW('glad'::mood) FROM ledger WHERE id ";
            for (boolean binary : List.of(false, true)) {
                Response expected = home.extended(ledger.sql(columns + "= @0"), binary, List.of());
                for (String filter : List.of("= @1", "IN (@0, @1)")) {
                    Response actual = client.extended(ledger.sql(columns + filter), binary, List.of());
                    assertThat(actual.messages().get(2).body())
                            .isEqualTo(expected.messages().get(2).body());
                    assertThat(actual.rows(ISO_8859_1))
                            .containsOnly(expected.rows(ISO_8859_1).get(0));
                }
            }
            byte[] diaries = home.extended("SELECT ARRAY[(1, '{sad}')::diary]", true, List.of())
                    .rows(ISO_8859_1)
                    .get(0)
                    .get(0)
                    .getBytes(ISO_8859_1);
            for (String filter : List.of("= @1", "IN (@0, @1)")) {
                Response echoed = client.extended(
                        ledger.sql("SELECT $1::diary[] FROM ledger WHERE id " + filter), false, List.of(diaries));
                assertThat(echoed.lines()).as("%s", echoed.error()).containsOnly("{\"(1,{sad})\"}");
            }
        }
    }

    @Test
    void pgjdbcUsesBatchesCursorsAndLargeObjects() throws SQLException {
        try (Connection connection = cluster.jdbc();
                PreparedStatement update =
                        connection.prepareStatement("UPDATE ledger SET balance = balance + ? WHERE id = ?");
                PreparedStatement scan = connection.prepareStatement("SELECT balance FROM ledger ORDER BY id")) {
            connection.setAutoCommit(false);
            for (int id = 1; id <= Ledger.ROWS; id++) {
                update.setInt(1, id);
                update.setInt(2, id);
                update.addBatch();
            }
            assertThat(update.executeBatch()).containsOnly(1);
            scan.setFetchSize(7);
            ResultSet rows = scan.executeQuery();
            for (int id = 1; id <= Ledger.ROWS; id++) {
                assertThat(rows.next()).isTrue();
                assertThat(rows.getInt(1)).isEqualTo(100 + id);
            }
            LargeObjectManager objects = connection.unwrap(PGConnection.class).getLargeObjectAPI();
            long oid = objects.createLO();
            objects.open(oid).write(new byte[] {1, 2, 3});
            assertThat(objects.open(oid).read(10)).containsExactly(1, 2, 3);
            connection.rollback();
        }
    }
}
