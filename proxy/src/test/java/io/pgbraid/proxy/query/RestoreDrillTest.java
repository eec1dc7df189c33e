package io.pgbraid.proxy.query;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.coordinator.query.NodeLinks;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.testing.TestCluster;
import io.pgbraid.testing.WireClient;
import java.util.List;
import org.junit.jupiter.api.Test;

/** A restored node still knows the original cluster, by its stored addresses and by its foreign servers. */
class RestoreDrillTest {
    private static boolean linksWork(NodeUrl node) {
        try (MetadataStore store = MetadataStore.open(List.of(node))) {
            return new NodeLinks(store, Runnable::run).work(store.current()).join();
        }
    }

    @Test
    void refusalOfAFurtherDatabaseComesBeforeTheFirstIsWritten() {
        try (TestCluster first = TestCluster.start(1);
                TestCluster further = TestCluster.start(2)) {
            MetadataStore.open(further.nodeUrls().stream().map(NodeUrl::parse).toList())
                    .close();
            further.node(0).execute(further.database(), "UPDATE pgbraid.node SET database = 'original' WHERE id = 1");
            assertThatThrownBy(() ->
                            first.startProxy(first.config().set(ConfigKeys.DATABASES, List.of(further.database()))))
                    .hasMessageContaining("List every node");
            assertThat(first.valueOnEachNode("SELECT to_regnamespace('pgbraid') IS NULL"))
                    .containsExactly("t");
        }
    }

    @Test
    void linkThatLeadsToTheOriginalIsNotUsed() {
        try (TestCluster cluster = TestCluster.start(1)) {
            NodeUrl original = NodeUrl.parse(cluster.nodeUrls().get(0));
            try (WireClient node = cluster.connectToNode(0)) {
                node.run("""
                        CREATE EXTENSION dblink;
                        CREATE SERVER pgbraid_node1 FOREIGN DATA WRAPPER dblink_fdw
                            OPTIONS (host '%s', port '%d', dbname '%s');
                        CREATE USER MAPPING FOR postgres SERVER pgbraid_node1 OPTIONS (user 'postgres')
                        """.formatted(original.host(), original.port(), original.database()));
            }
            assertThat(linksWork(original)).isTrue();

            NodeUrl copy = original.withDatabase(original.database() + "_restored");
            cluster.node(0)
                    .execute("postgres", "CREATE DATABASE " + copy.database() + " TEMPLATE " + original.database());
            assertThat(linksWork(copy)).isFalse();
            cluster.node(0).execute("postgres", "DROP DATABASE " + copy.database() + " WITH (FORCE)");
        }
    }
}
