package io.pgbraid.metadata.store;

import static io.pgbraid.testing.Eventually.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.embedded.Ports;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Servers;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** A database that takes no connections stands in for a node that is down. */
class AbsentNodesTest {
    private static final NodeId SECOND = new NodeId(2);
    private static final NodeId THIRD = new NodeId(3);
    private static final int RELEASED_FORMAT = 2;

    /** In the released format, so that a start which reaches a node leaves a trace there. */
    private static List<NodeUrl> oldCluster(int size) {
        List<NodeUrl> urls = Stream.generate(Servers::newDatabase).limit(size).toList();
        String cluster = UUID.randomUUID().toString();
        for (int id = 1; id <= size; id++) {
            NodeUrl url = urls.get(id - 1);
            try (ControlConnection node = new ControlConnection(url)) {
                Migrations.apply(node, RELEASED_FORMAT);
                node.query("INSERT INTO pgbraid.identity VALUES (?, ?)", cluster, id);
            }
            run(
                    urls.get(0),
                    "INSERT INTO pgbraid.node VALUES (%d, 'node%<d', '%s', %d, '%s')"
                            .formatted(id, url.host(), url.port(), url.database()));
        }
        return urls;
    }

    private static void run(NodeUrl url, String sql) {
        Servers.SERVER.execute(url.database(), sql);
    }

    private static void setUp(NodeUrl url, boolean up) {
        Servers.SERVER.execute("postgres", "ALTER DATABASE " + url.database() + " ALLOW_CONNECTIONS " + up);
    }

    private static int format(NodeUrl url) {
        try (ControlConnection node = new ControlConnection(url)) {
            return Integer.parseInt(node.value("SELECT max(version) FROM pgbraid.migration"));
        }
    }

    private static boolean isInUse(MetadataStore store, NodeId node) {
        try {
            store.url(node);
            return true;
        } catch (PgException absent) {
            assertThat(absent.sqlState()).isEqualTo(SqlState.UNABLE_TO_CONNECT);
            assertThat(absent).hasMessageContaining("node" + node.value());
            return false;
        }
    }

    @Test
    void usesAReturningNodeOnlyOnceItIsCheckedUpgradedAndGuarded() {
        List<NodeUrl> urls = oldCluster(3);
        urls.forEach(url -> run(url, "CREATE TABLE public.at_home (k int)"));
        run(urls.get(1), "UPDATE pgbraid.fence SET epoch = 9000000000000000");
        run(urls.get(2), "UPDATE pgbraid.identity SET node = 7");
        setUp(urls.get(1), false);
        setUp(urls.get(2), false);
        assertThatThrownBy(() -> MetadataStore.check(urls)).hasMessageContaining("cannot connect to");

        try (MetadataStore store = MetadataStore.open(urls.subList(0, 2))) {
            assertThat(isInUse(store, SECOND)).isFalse();
            assertThat(store.failover().isDown(THIRD)).isTrue();
            setUp(urls.get(1), true);
            setUp(urls.get(2), true);

            eventually(() -> assertThat(isInUse(store, SECOND)).isTrue());
            assertThat(format(urls.get(1))).isEqualTo(Migrations.latest());
            run(urls.get(1), store.registration());
            assertThatThrownBy(() -> run(urls.get(1), "INSERT INTO public.at_home VALUES (1)"))
                    .hasMessageContaining("cannot write unsharded table");

            assertThatThrownBy(() -> store.url(THIRD)).hasMessageContainingAll("node3", "failed its check");
            assertThat(format(urls.get(2))).isEqualTo(RELEASED_FORMAT);
        }
    }

    @Test
    void neverTakesTheOriginalForTheMissingNodeOfACopy() {
        List<NodeUrl> original = oldCluster(3);
        List<NodeUrl> copy = original.stream()
                .map(url -> Servers.newDatabase("TEMPLATE " + url.database()))
                .toList();
        setUp(copy.get(1), false);
        assertThatThrownBy(() -> MetadataStore.open(copy.subList(0, 2))).hasMessageContaining("List every node");
        assertThatThrownBy(() -> MetadataStore.open(List.of(original.get(0), copy.get(1))))
                .hasMessageContaining("List every node");

        try (MetadataStore drill = MetadataStore.open(copy)) {
            assertThat(isInUse(drill, SECOND)).isFalse();
            setUp(copy.get(1), true);
            eventually(() -> assertThat(isInUse(drill, SECOND)).isTrue());
            assertThat(drill.url(SECOND)).isEqualTo(copy.get(1));
            drill.giveUp(Set.of(THIRD));
        }
        try (MetadataStore drill = MetadataStore.open(copy.subList(0, 2))) {
            drill.fenceLostNodes();
        }
        assertThat(original.stream().map(AbsentNodesTest::format)).containsOnly(RELEASED_FORMAT);
        try (ControlConnection third = new ControlConnection(original.get(2))) {
            assertThat(third.value("SELECT epoch FROM pgbraid.fence")).isEqualTo("0");
        }
    }

    @Test
    void tellsAnOutageFromAWrongConfiguration() {
        List<NodeUrl> urls = oldCluster(2);
        NodeUrl second = urls.get(1);
        NodeUrl nobody = NodeUrl.parse("postgresql://postgres@127.0.0.1:" + Ports.free() + "/d");
        NodeUrl wrongRole = new NodeUrl(
                "no_such_role", Optional.empty(), second.host(), second.port(), second.database(), Map.of());
        NodeUrl fresh = Servers.newDatabase();
        for (List<NodeUrl> wrong : List.of(
                List.of(urls.get(0), wrongRole),
                List.of(urls.get(0), second.withDatabase("misspelt")),
                List.of(urls.get(0), second, nobody),
                List.of(nobody, wrongRole),
                List.of(nobody, urls.get(0)),
                List.of(fresh, nobody),
                List.of(nobody, fresh))) {
            assertThatThrownBy(() -> MetadataStore.open(wrong))
                    .as("%s", wrong)
                    .hasMessageContaining("cannot connect to")
                    .matches(failure -> !((PgException) failure).isOutage());
        }
        setUp(urls.get(0), false);
        assertThatThrownBy(() -> MetadataStore.open(urls))
                .hasMessageContaining("node1")
                .matches(failure -> ((PgException) failure).isOutage());
    }
}
