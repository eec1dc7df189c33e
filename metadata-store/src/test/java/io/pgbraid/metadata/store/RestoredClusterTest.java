package io.pgbraid.metadata.store;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.embedded.Ports;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.Servers;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

/** A copy of a cluster remembers the addresses of the original, and must never use them. */
class RestoredClusterTest {
    private static final String REFUSAL = "List every node";
    private static final int RELEASED_FORMAT = 2;
    private static final List<NodeUrl> PRODUCTION =
            Stream.generate(Servers::newDatabase).limit(3).toList();

    /** Its format is an older one, so that any start that gets as far as writing leaves a trace. */
    @BeforeAll
    static void formProduction() {
        String cluster = UUID.randomUUID().toString();
        for (int id = 1; id <= PRODUCTION.size(); id++) {
            NodeUrl url = PRODUCTION.get(id - 1);
            try (ControlConnection node = new ControlConnection(url);
                    ControlConnection home = new ControlConnection(PRODUCTION.get(0))) {
                Migrations.apply(node, RELEASED_FORMAT);
                node.query("INSERT INTO pgbraid.identity VALUES (?, ?)", cluster, id);
                home.query(
                        "INSERT INTO pgbraid.node VALUES (?, ?, ?, ?, ?)",
                        id,
                        "node" + id,
                        url.host(),
                        url.port(),
                        url.database());
            }
        }
    }

    private static List<NodeUrl> restore() {
        return PRODUCTION.stream()
                .map(url -> Servers.newDatabase("TEMPLATE " + url.database()))
                .toList();
    }

    /** A cluster of its own, whose stored addresses are its true ones. */
    private static List<NodeUrl> independentCopy() {
        List<NodeUrl> copy = restore();
        for (int id = 1; id <= copy.size(); id++) {
            store(copy, id, "database = '" + copy.get(id - 1).database() + "'");
        }
        return copy;
    }

    private static void store(List<NodeUrl> cluster, int id, String assignment) {
        Servers.SERVER.execute(
                cluster.get(0).database(), "UPDATE pgbraid.node SET " + assignment + " WHERE id = " + id);
    }

    private static int format(NodeUrl url) {
        try (ControlConnection node = new ControlConnection(url)) {
            return Integer.parseInt(node.value("SELECT max(version) FROM pgbraid.migration"));
        }
    }

    private static void assertRefused(List<NodeUrl> listed) {
        assertThatThrownBy(() -> MetadataStore.open(listed).close()).hasMessageContaining(REFUSAL);
        assertThatThrownBy(() -> MetadataStore.survey(listed)).hasMessageContaining(REFUSAL);
        assertThatThrownBy(() -> MetadataStore.check(listed)).hasMessageContaining(REFUSAL);
    }

    @Test
    void refusesAnUnlistedNodeBesideAMovedOneEveryTimeAndWritesNothing() {
        List<NodeUrl> copy = restore();
        assertThatThrownBy(() -> MetadataStore.open(copy.subList(0, 2)).close())
                .hasMessageContainingAll(
                        REFUSAL,
                        "node3",
                        PRODUCTION.get(2).database(),
                        copy.get(0).toString());
        assertRefused(copy.subList(0, 2));
        assertRefused(copy.subList(0, 1));
        assertRefused(List.of(PRODUCTION.get(0), copy.get(1)));
        assertThat(Stream.concat(PRODUCTION.stream(), copy.stream()).map(RestoredClusterTest::format))
                .containsOnly(RELEASED_FORMAT);

        try (MetadataStore drill = MetadataStore.open(copy)) {
            assertThat(drill.current().nodeIds().stream().map(drill::url)).isEqualTo(copy);
        }
        assertRefused(copy.subList(0, 2));
        assertThat(PRODUCTION.stream().map(RestoredClusterTest::format)).containsOnly(RELEASED_FORMAT);
    }

    @Test
    void refusesBeforeItTriesTheUnlistedNode() {
        List<NodeUrl> cluster = independentCopy();
        store(cluster, 2, "port = " + Ports.free());
        Servers.SERVER.execute("postgres", "ALTER DATABASE " + cluster.get(2).database() + " ALLOW_CONNECTIONS false");
        assertRefused(cluster.subList(0, 2));

        store(cluster, 3, "state = 'removed'");
        try (MetadataStore store = MetadataStore.open(cluster.subList(0, 2))) {
            assertThat(store.url(new NodeId(2))).isEqualTo(cluster.get(1));
        }
    }

    @Test
    void acceptsAnotherListedServerOfTheNodeAndAnotherNameOfItsHost() {
        List<NodeUrl> cluster = independentCopy();
        int formerPrimary = Ports.free();
        store(cluster, 1, "host = 'LOCALHOST'");
        store(cluster, 2, "port = " + formerPrimary);
        NodeUrl promoted = cluster.get(1);
        List<NodeUrl> listed = List.of(
                cluster.get(0),
                NodeUrl.parse("postgresql://postgres@%s:%d,%s/%s"
                        .formatted(promoted.host(), formerPrimary, promoted.address(), promoted.database())));
        MetadataStore.check(listed);
        try (MetadataStore store = MetadataStore.open(listed)) {
            assertThat(store.current().nodeIds().stream().map(store::url)).isEqualTo(cluster);
        }
    }
}
