package io.pgbraid.proxy.admin;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Eventually;
import io.pgbraid.testing.Response;
import io.pgbraid.testing.SqlFailure;
import io.pgbraid.testing.WireClient;
import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The built-in functions that act on a whole server: reloading its configuration, and logical slots. */
@Timeout(120)
class ServerFunctionsTest {
    private static final String LOADED_AT = "SELECT pg_conf_load_time()";
    private static final String MAKE_SLOT = "pg_create_logical_replication_slot('changes', 'pgoutput')";

    private static TestCluster cluster;

    @BeforeAll
    static void start() {
        cluster = TestCluster.start(2);
        cluster.run("""
                CREATE TABLE items (id int PRIMARY KEY); CREATE TABLE journal (done boolean);
                CREATE ROLE reload_operator LOGIN; CREATE ROLE reload_bystander LOGIN;
                DO $$ BEGIN EXECUTE format('GRANT EXECUTE ON FUNCTION pg_reload_conf() TO %%I', 'reload_operator'); END $$;
                CREATE FUNCTION reload() RETURNS boolean LANGUAGE plpgsql SECURITY DEFINER AS $$
                    BEGIN RETURN pg_reload_conf(); END $$;
                CREATE FUNCTION make_slot() RETURNS void LANGUAGE plpgsql AS $$ BEGIN PERFORM %s; END $$;
                CREATE VIEW pending AS SELECT * FROM pg_logical_slot_peek_binary_changes('changes', NULL, NULL)
                """.formatted(MAKE_SLOT), "SELECT create_distributed_table('items', 'id')");
    }

    @AfterAll
    static void stop() {
        cluster.close();
    }

    private static void assertReloadsEveryNode(String role, Consumer<WireClient> reload) {
        List<?> before = cluster.valueOnEachNode(LOADED_AT);
        try (WireClient client = cluster.connectAs(role)) {
            reload.accept(client);
        }
        Eventually.eventually(() -> {
            List<?> after = cluster.valueOnEachNode(LOADED_AT);
            IntStream.range(0, after.size())
                    .forEach(node -> assertThat(after.get(node)).isNotEqualTo(before.get(node)));
        });
    }

    private static void assertRefused(Response reply, String subject) {
        assertThat(reply.sqlState()).isEqualTo("0A000");
        assertThat(reply.error().get('M') + reply.error().get('D')).contains(subject);
        assertThat(reply.error().get('H')).isNotBlank();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT pg_reload_conf()",
                "SELECT * FROM pg_catalog.pg_reload_conf() AS done, pg_sleep(0)",
                "BEGIN; SELECT count(*) FROM items; SELECT pg_reload_conf(); ROLLBACK",
                "DO $$ BEGIN PERFORM pg_reload_conf(); END $$"
            })
    void reloadReachesEveryNode(String sql) {
        assertReloadsEveryNode("postgres", client -> client.run(sql));
    }

    @Test
    void reloadTakesTheRightsOfOneServer() {
        assertReloadsEveryNode("reload_operator", client -> {
            client.run("SET default_transaction_isolation = serializable");
            assertThat(client.value("SELECT pg_reload_conf()")).isEqualTo("t");
        });
        assertReloadsEveryNode(
                "reload_bystander",
                client -> assertThat(client.extended("SELECT reload() WHERE $1", false, List.of(true))
                                .lines())
                        .containsExactly("t"));
        try (WireClient client = cluster.connectAs("reload_bystander")) {
            assertThat(client.simple("SELECT pg_reload_conf()").sqlState()).isEqualTo("42501");
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "INSERT INTO journal SELECT pg_reload_conf()",
                "SELECT pg_reload_conf() FROM items",
                "SELECT pg_reload_conf(), pg_cancel_backend(0)",
                "COPY (SELECT reload()) TO STDOUT",
                "DO $$ BEGIN INSERT INTO journal VALUES (reload()); END $$"
            })
    void reloadBesideWorkThatCannotBeRepeatedIsRefused(String sql) {
        try (WireClient client = cluster.connect()) {
            assertRefused(client.simple(sql), "pg_reload_conf");
        }
    }

    @Test
    void fastPathIsNoWayAround() {
        try (WireClient client = cluster.connect()) {
            for (String function : List.of("pg_reload_conf", "pg_create_logical_replication_slot")) {
                int oid = Integer.parseInt(String.valueOf(client.value("SELECT '" + function + "'::regproc::oid")));
                byte[] body = ByteBuffer.allocate(10).putInt(oid).array();
                assertRefused(client.message('F', body).reply(), function);
            }
        }
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "SELECT " + MAKE_SLOT,
                "SELECT * FROM pg_catalog." + MAKE_SLOT,
                "SELECT pg_copy_logical_replication_slot('changes', 'copy')",
                "SELECT * FROM pg_logical_slot_get_changes('changes', NULL, NULL)",
                "SELECT * FROM pg_logical_slot_peek_changes('changes', NULL, NULL)",
                "COPY (SELECT * FROM pg_logical_slot_get_binary_changes('changes', NULL, NULL)) TO STDOUT",
                "CREATE TABLE kept AS TABLE pending",
                "TABLE pending",
                "SELECT make_slot()",
                "DO $$ BEGIN PERFORM make_slot(); END $$"
            })
    void logicalSlotIsRefusedOnceATableIsSharded(String sql) {
        try (WireClient client = cluster.connect()) {
            assertRefused(client.simple(sql), "slot");
        }
    }

    @Test
    void replicationConnectionIsRefused() {
        Map<String, String> login =
                Map.of("user", "postgres", "database", cluster.database(), "replication", "database");
        assertThatThrownBy(() -> WireClient.connect(cluster.port(), login))
                .isInstanceOfSatisfying(
                        SqlFailure.class,
                        failure -> assertThat(failure.sqlState()).isEqualTo("0A000"));
    }

    @Test
    void firstTableIsNotShardedUnderASlot() {
        try (TestCluster fresh = TestCluster.start(2);
                WireClient client = fresh.connect()) {
            client.run("CREATE TABLE items (id int PRIMARY KEY); CREATE TABLE kinds (id int PRIMARY KEY)");
            client.run("SELECT create_reference_table('kinds')");
            client.run("SELECT pg_create_logical_replication_slot('early', 'pgoutput')");
            assertRefused(client.simple("SELECT create_distributed_table('items', 'id')"), "early");
            client.run("SELECT pg_drop_replication_slot('early')");
            client.run("SELECT create_distributed_table('items', 'id')");
        }
    }
}
