package io.pgbraid.proxy.admin;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** As on a managed service: no superuser anywhere. The nodes are databases of one server, and so share their roles. */
@Timeout(60)
class ManagedServiceTest {
    private static final List<String> DATABASES = List.of("managed_a", "managed_b", "managed_c");

    @Test
    void leavesItToOwnersToGuardWhatTheControlRoleCannot() {
        try (TestCluster cluster = TestCluster.start(1)) {
            EmbeddedNode server = cluster.node(0);
            server.execute("postgres", "CREATE ROLE steward LOGIN; CREATE ROLE tenant LOGIN");
            List<String> databases = List.of("stewarded_a", "stewarded_b");
            for (String name : databases) {
                server.execute("postgres", "CREATE DATABASE " + name + " OWNER steward");
                server.execute(
                        name,
                        "CREATE SCHEMA AUTHORIZATION tenant CREATE TABLE u (k int); GRANT USAGE ON SCHEMA tenant TO steward;"
                                + " GRANT SELECT ON tenant.u TO steward");
            }
            int port = cluster.startProxy(cluster.config()
                            .nodes(databases.stream()
                                    .map(name -> NodeUrl.parse(server.url(name).replace("//postgres@", "//steward@")))
                                    .toList()))
                    .port();
            try (WireClient admin = WireClient.connect(port, Map.of("user", "steward", "database", "stewarded_a"));
                    WireClient owner = WireClient.connect(port, Map.of("user", "tenant", "database", "stewarded_a"))) {
                server.execute("stewarded_b", "INSERT INTO tenant.u VALUES (1)");
                assertThat(admin.run("SELECT problem FROM pgbraid.verify()").lines())
                        .containsExactly("unguarded table", "misplaced rows");
                assertThat(admin.simple("SELECT pgbraid.guard_tables('tenant.u')")
                                .sqlState())
                        .isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
                assertThat(owner.run("SELECT pgbraid.guard_tables()").lines()).containsExactly("tenant.u");
                assertThat(owner.run("SELECT * FROM pgbraid.repair_misplaced_rows('u')")
                                .lines())
                        .containsExactly("tenant.u|node2|1|0");
                owner.run("REVOKE TRIGGER ON u FROM tenant; SELECT create_distributed_table('u', 'k')");
                assertThat(owner.value("SELECT has_table_privilege('u', 'TRIGGER')"))
                        .isEqualTo("f");
                assertThat(admin.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
            }
        }
    }

    @Test
    void runsAndGrowsWithoutASuperuser() {
        try (TestCluster cluster = TestCluster.start(1)) {
            EmbeddedNode server = cluster.node(0);
            server.execute("postgres", "CREATE ROLE managed LOGIN CREATEROLE");
            DATABASES.forEach(name -> server.execute("postgres", "CREATE DATABASE " + name + " OWNER managed"));
            List<String> urls = DATABASES.stream()
                    .map(name -> server.url(name).replace("//postgres@", "//managed@"))
                    .toList();
            int port = cluster.startProxy(cluster.config()
                            .nodes(urls.stream().limit(2).map(NodeUrl::parse).toList()))
                    .port();
            try (WireClient client = WireClient.connect(port, Map.of("user", "managed", "database", "managed_a"))) {
                Stream.of(
                                "CREATE ROLE managed_reader LOGIN PASSWORD 'secret'",
                                "GRANT CREATE ON DATABASE managed_a TO managed_reader",
                                "ALTER DATABASE managed_a SET work_mem = '5MB'",
                                "CREATE TABLE r AS SELECT generate_series(1, 5) AS id",
                                "CREATE TABLE t AS SELECT generate_series(1, 90) AS k",
                                "GRANT SELECT ON t, r TO managed_reader",
                                "SELECT create_reference_table('r'), create_distributed_table('t', 'k')",
                                "CREATE INDEX CONCURRENTLY ON t (k)",
                                "SELECT pgbraid.add_node('" + urls.get(2) + "')",
                                "SELECT pgbraid.rebalance()")
                        .forEach(client::run);
                assertThat(client.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
                assertThat(client.run("SHOW NODES").lines()).hasSize(3);

                client.run(
                        "CREATE TABLE large (k int, filler text); SELECT create_distributed_table('large', 'k', shard_count => 1)");
                client.run("INSERT INTO large SELECT n, repeat('x', 1000) FROM generate_series(1, 10000) n");
                assertThat(client.simple("SELECT pgbraid.move_shard('large', 0, 'node2')")
                                .error())
                        .containsEntry('C', SqlState.FEATURE_NOT_SUPPORTED)
                        .hasEntrySatisfying('M', cause -> assertThat(cause).contains("session_replication_role"))
                        .hasEntrySatisfying('H', hint -> assertThat(hint).contains("block_writes => true"));
                client.run("SELECT pgbraid.move_shard('large', 0, 'node2', block_writes => true)");

                server.execute(
                        "postgres",
                        "ALTER ROLE managed REPLICATION; GRANT SET ON PARAMETER session_replication_role TO managed");
                client.run("SELECT pgbraid.move_shard('large', 0, 'node3')");
                assertThat(client.run("SHOW MOVES").lines())
                        .singleElement()
                        .asString()
                        .contains("|done|", "|node2|node3|10000|");
                assertThat(client.run("SELECT * FROM pgbraid.verify()").lines()).isEmpty();
            }
            try (WireClient reader =
                    WireClient.connect(port, Map.of("user", "managed_reader", "database", "managed_a"))) {
                assertThat(reader.value("SELECT count(*) FROM t, r")).isEqualTo("450");
                // The control role is no member of this owner, but can become one to appoint its deputy.
                reader.run("CREATE SCHEMA own; CREATE TABLE own.kinds AS SELECT 1 AS id");
                reader.run("SELECT create_reference_table('own.kinds')");
                reader.run("GRANT USAGE ON SCHEMA own TO managed; GRANT DELETE ON own.kinds TO managed");
                try (WireClient blind = WireClient.connect(port, Map.of("user", "managed", "database", "managed_a"))) {
                    assertThat(blind.run("DELETE FROM own.kinds").tags()).containsExactly("DELETE 1");
                }
                assertThat(reader.simple("SELECT pgbraid.rebalance()").sqlState())
                        .isEqualTo(SqlState.INSUFFICIENT_PRIVILEGE);
            }
        }
    }
}
