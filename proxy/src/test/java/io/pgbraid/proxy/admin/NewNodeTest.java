package io.pgbraid.proxy.admin;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.Resources;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.MethodOrderer;
import org.junit.jupiter.api.Order;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestMethodOrder;
import org.junit.jupiter.api.Timeout;

/** The servers are this class's own, since it changes settings of all their roles. */
@Timeout(120)
@TestMethodOrder(MethodOrderer.OrderAnnotation.class)
@Tag("long")
class NewNodeTest {
    /** What pg_dump and pg_dumpall would read, without the description that is under test. */
    private static final List<String> FACTS = List.of(
            "SELECT rolname, rolcanlogin, rolbypassrls, rolconnlimit, rolpassword FROM pg_authid WHERE rolname <> 'bystander'",
            "SELECT roleid::regrole, member::regrole, admin_option FROM pg_auth_members",
            "SELECT setrole::regrole, setdatabase <> 0, unnest(setconfig) FROM pg_db_role_setting",
            "SELECT parname, unnest(paracl) FROM pg_parameter_acl",
            "SELECT datdba::regrole, unnest(datacl) FROM pg_database WHERE datname = current_database()",
            "SELECT extname, extversion, extowner::regrole FROM pg_extension",
            "SELECT oid::regprocedure, unnest(proacl) FROM pg_proc WHERE pronamespace <> 'pgbraid'::regnamespace",
            "SELECT oid::regclass, unnest(relacl) FROM pg_class WHERE relnamespace <> 'pgbraid'::regnamespace",
            "SELECT attrelid::regclass, attname, unnest(attacl) FROM pg_attribute",
            "SELECT typname, unnest(typacl) FROM pg_type",
            "SELECT lanname, unnest(lanacl) FROM pg_language",
            "SELECT unnest(nspacl) FROM pg_namespace WHERE nspname = 'public'",
            "SELECT defaclrole::regrole, defaclacl FROM pg_default_acl",
            "SELECT relname, relreplident, relpersistence, reloftype::regtype, reloptions,"
                    + " (SELECT reloptions FROM pg_class WHERE oid = c.reltoastrelid)"
                    + " FROM pg_class c WHERE relnamespace = 'public'::regnamespace",
            "SELECT indexrelid::regclass, indisreplident, indisclustered FROM pg_index WHERE indrelid = 't'::regclass",
            "SELECT attname, attstorage, attcompression, attstattarget, attoptions FROM pg_attribute"
                    + " WHERE attrelid IN ('t'::regclass, 't_lower'::regclass)",
            "SELECT conname FROM pg_constraint WHERE conrelid = 't'::regclass",
            "SELECT stxowner::regrole, stxstattarget FROM pg_statistic_ext",
            "SELECT ev_enabled FROM pg_rewrite WHERE rulename = 'quiet'",
            "SELECT * FROM pg_publication_tables");

    private static final TestCluster CLUSTER = TestCluster.builder(2).ownNodes().start();
    private static final int PORT = CLUSTER.startProxy(CLUSTER.config()
                    .nodes(List.of(NodeUrl.parse(CLUSTER.nodeUrls().get(0)))))
            .port();

    @BeforeAll
    static void addNode() {
        try (WireClient node = CLUSTER.connectToNode(1);
                WireClient client = WireClient.connect(PORT, CLUSTER.database())) {
            node.run("""
                    CREATE ROLE bystander; CREATE ROLE old BYPASSRLS PASSWORD 'stale' IN ROLE pg_write_all_data;
                    ALTER ROLE old SET search_path = other; ALTER ROLE old SET row_security = off;
                    GRANT EXECUTE ON FUNCTION pg_ls_dir(text) TO old; ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO old""");
            client.run(Resources.text("schemas/configured.sql").replace("this_database", CLUSTER.database()));
            assertThat(client.run("SELECT pgbraid.add_node('"
                                    + CLUSTER.nodeUrls().get(1) + "')")
                            .notices())
                    .isEmpty();
        }
    }

    @AfterAll
    static void closeCluster() {
        CLUSTER.close();
    }

    @Test
    @Order(1)
    void getsEveryRightAndSettingOfTheHomeNodeAndKeepsNoOther() {
        try (WireClient home = CLUSTER.connectToNode(0);
                WireClient node = CLUSTER.connectToNode(1)) {
            for (String sql : FACTS) {
                assertThat(node.run(sql).lines())
                        .as(sql)
                        .containsExactlyInAnyOrderElementsOf(home.run(sql).lines());
            }
            assertThat(node.value("SELECT to_regrole('bystander')")).isEqualTo("bystander");
        }
    }

    @Test
    @Order(2)
    void isRefusedWhileTheControlRoleCannotRevokeWhatTheHomeNodeHas() {
        EmbeddedNode server = CLUSTER.node(0);
        String revoke = "REVOKE EXECUTE ON FUNCTION pg_sleep_for FROM PUBLIC";
        server.execute("postgres", "CREATE ROLE modest LOGIN CREATEROLE");
        server.execute("postgres", "CREATE DATABASE first OWNER modest");
        server.execute("postgres", "CREATE DATABASE second OWNER modest");
        server.execute("first", revoke);
        NodeUrl first = NodeUrl.parse(server.url("first").replace("//postgres@", "//modest@"));
        String add =
                "SELECT pgbraid.add_node('%s')".formatted(server.url("second").replace("//postgres@", "//modest@"));
        int port = CLUSTER.startProxy(CLUSTER.config().nodes(List.of(first))).port();
        try (WireClient client = WireClient.connect(port, Map.of("user", "modest", "database", "first"))) {
            assertThat(client.simple(add).error().get('M')).contains("cannot copy REVOKE EXECUTE", "pg_sleep_for");
            server.execute("second", revoke);
            assertThat(client.value(add)).isEqualTo("node2");
        }
    }

    /** Last, since it spoils the node. */
    @Test
    @Order(3)
    void verifySeesEachDifference() {
        Map<String, String> changes = Map.of(
                "GRANT EXECUTE ON FUNCTION similarity TO PUBLIC", "lacks REVOKE EXECUTE ON ROUTINE public.similarity",
                "GRANT EXECUTE ON FUNCTION pg_sleep TO PUBLIC", "lacks REVOKE EXECUTE ON ROUTINE pg_catalog.pg_sleep",
                "ALTER ROLE ALL RESET work_mem", "lacks ALTER ROLE ALL SET work_mem = '7MB'",
                "ALTER ROLE old SET temp_tablespaces = pg_default", "temp_tablespaces = 'pg_default', 'pg_default'",
                "ALTER ROLE old BYPASSRLS", "has ALTER ROLE old BYPASSRLS",
                "REVOKE deputy FROM old", "lacks GRANT deputy TO old",
                "REVOKE SET ON PARAMETER log_statement FROM old", "lacks GRANT SET ON PARAMETER log_statement",
                "ALTER EXTENSION pg_trgm UPDATE TO '1.5'",
                        "has CREATE EXTENSION IF NOT EXISTS pg_trgm SCHEMA public VERSION '1.5'",
                "ALTER TABLE pairs REPLICA IDENTITY DEFAULT",
                        "lacks ALTER TABLE ONLY public.pairs REPLICA IDENTITY FULL");
        try (WireClient client = WireClient.connect(PORT, CLUSTER.database());
                WireClient node = CLUSTER.connectToNode(1)) {
            assertThat(client.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
            changes.keySet().forEach(node::run);
            assertThat(String.join(
                            "\n", client.run("SELECT * FROM pgbraid.verify()").lines()))
                    .contains(changes.values());
        }
    }
}
