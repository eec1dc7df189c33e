package io.pgbraid.proxy.faults;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.server.ProxyServer;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;

/**
 * Three tapped servers of its own, whose control role and admin are no superusers. Table {@code items} has the keys 0 to 29,
 * ten on each node in turn.
 */
final class ManagedCluster implements AutoCloseable {
    static final String ADMIN = "keeper";

    final TestCluster servers = TestCluster.builder(3).ownNodes().tapped().start();

    ManagedCluster() {
        IntStream.range(0, servers.nodeCount())
                .forEach(index -> node(index).execute("postgres", """
                CREATE ROLE pgbraid_admin; CREATE ROLE keeper LOGIN IN ROLE pgbraid_admin;
                CREATE ROLE control LOGIN CREATEROLE IN ROLE keeper;
                GRANT ALL ON DATABASE %s TO control, keeper""".formatted(servers.database())));
        try (ProxyServer first = servers.startProxy(config());
                WireClient admin = connect(first)) {
            admin.run("CREATE SCHEMA keeper; CREATE TYPE mood AS ENUM ('fine');"
                    + " CREATE TABLE items (id int PRIMARY KEY, n int, mood mood DEFAULT 'fine');"
                    + " CREATE TABLE kinds (id int PRIMARY KEY)");
            admin.run("SELECT create_distributed_table('items', 'id', 'range', bounds => '{10,20}'),"
                    + " create_reference_table('kinds')");
            admin.run("INSERT INTO items SELECT generate_series(0, 29), 0");
        }
        assertThat(servers.valueOnEachNode("SELECT min(id) FROM keeper.items")).containsExactly("0", "10", "20");
    }

    EmbeddedNode node(int index) {
        return servers.node(index);
    }

    List<NodeUrl> urls() {
        return servers.nodeUrls().stream()
                .map(url -> NodeUrl.parse(url.replace("//postgres@", "//control@")))
                .toList();
    }

    ProxyConfig.Builder config() {
        return servers.config().nodes(urls());
    }

    ProxyServer startProxy() {
        return servers.startProxy(config());
    }

    WireClient connect(ProxyServer proxy) {
        return WireClient.connect(proxy.port(), Map.of("user", ADMIN, "database", servers.database()));
    }

    @Override
    public void close() {
        servers.close();
    }
}
