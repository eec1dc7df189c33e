package io.pgbraid.metadata.store;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pgbraid.embedded.Ports;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Servers;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.catalog.Confinement;
import io.pgbraid.metadata.catalog.Reshaping;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.statistics.TableStatistics;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;

class MetadataStoreTest {
    private static final List<NodeUrl> NODES = List.of(Servers.newDatabase(), Servers.newDatabase());
    private static final List<MetadataStore> PROXIES = new ArrayList<>();

    private final MetadataStore first = PROXIES.get(0);
    private final MetadataStore second = PROXIES.get(1);

    @BeforeAll
    static void openTwoProxiesAtOnce() {
        CompletableFuture<MetadataStore> other = CompletableFuture.supplyAsync(() -> MetadataStore.open(NODES));
        PROXIES.add(MetadataStore.open(NODES));
        PROXIES.add(other.join());
    }

    @AfterAll
    static void closeProxies() {
        PROXIES.forEach(MetadataStore::close);
    }

    @Test
    void formsOneClusterWhenTwoProxiesStartAtOnce() {
        assertThat(first.current().nodes()).extracting(Node::name).containsExactly("node1", "node2");
        assertThat(second.current().nodes()).isEqualTo(first.current().nodes());
    }

    @Test
    void opensAClusterOfTheFirstVersion() {
        NodeUrl url = Servers.newDatabase();
        try (ControlConnection node = new ControlConnection(url)) {
            Migrations.apply(node, 1);
            node.query("INSERT INTO pgbraid.node VALUES (1, 'node1', ?, ?, ?)", url.host(), url.port(), url.database());
            node.execute("""
                    INSERT INTO pgbraid.identity VALUES (gen_random_uuid(), 1); CREATE TABLE public.old (k int);
                    SELECT pgbraid.begin_change(), pgbraid.add_shard_map(1, '{1,1,1}', true), pgbraid.place_table('public.old', 1, 'k')""");
        }
        try (MetadataStore store = MetadataStore.open(List.of(url))) {
            assertThat(store.current().version()).isEqualTo(2);
            assertThat(store.current().relation("public", "old").orElseThrow().sharding())
                    .hasValueSatisfying(
                            sharded -> assertThat(sharded.map().shardCount()).isEqualTo(3));
            assertThat(store.query(new NodeId(1), "SELECT pgbraid.begin_change()")
                            .get(0))
                    .containsExactly("2");
        }
    }

    @Test
    void findsNodesThatAreNotListed() {
        try (MetadataStore store = MetadataStore.open(NODES.subList(0, 1))) {
            assertThat(store.url(new NodeId(2))).isEqualTo(NODES.get(1));
        }
    }

    @Test
    void saysWhatIsWrongWithEachNode() {
        NodeUrl latin = Servers.newDatabase("TEMPLATE template0 ENCODING 'LATIN1'");
        NodeUrl absent = NodeUrl.parse("postgresql://u:secret@127.0.0.1:" + Ports.free() + "/d");
        assertThatThrownBy(() -> MetadataStore.open(List.of(NODES.get(0), latin, absent, NODES.get(0))))
                .hasMessageContaining("Create its database with ENCODING 'UTF8'")
                .hasMessageContaining("cannot connect to " + absent)
                .hasMessageContaining("listed twice")
                .hasMessageNotContaining("secret");
    }

    @Test
    void refusesNodesThatDoNotFitTheCluster() {
        NodeUrl stranger = Servers.newDatabase();
        assertThatThrownBy(() -> MetadataStore.open(List.of(NODES.get(1), NODES.get(0))))
                .hasMessageContaining("is not the home node");
        assertThatThrownBy(() -> MetadataStore.open(List.of(NODES.get(0), stranger)))
                .hasMessageContaining("pgbraid.add_node");
        assertThatThrownBy(() -> MetadataStore.open(List.of(stranger, NODES.get(1))))
                .hasMessageContaining("belongs to another cluster");
    }

    @Test
    void needsNoSuperuser() {
        NodeUrl database = Servers.newDatabase();
        Servers.SERVER.execute("postgres", "CREATE ROLE control LOGIN");
        NodeUrl url = new NodeUrl(
                "control", Optional.empty(), database.host(), database.port(), database.database(), Map.of());
        assertThatThrownBy(() -> MetadataStore.open(List.of(url))).hasMessageContaining("GRANT CREATE ON DATABASE");
        Servers.SERVER.execute("postgres", "GRANT CREATE ON DATABASE " + url.database() + " TO control");
        try (MetadataStore store = MetadataStore.open(List.of(url))) {
            Servers.SERVER.execute(url.database(), "SELECT pgbraid.begin_change(); CREATE TABLE secret (a int)");
            store.publish();
            assertThat(store.current().relation("public", "secret")).isPresent();
        }
    }

    @Test
    void publishesToEveryProxyBeforeItReturns() {
        try (ControlConnection session = Servers.session(NODES.get(0))) {
            for (int i = 0; i < 5; i++) {
                session.execute("SELECT pgbraid.begin_change(); CREATE TABLE published" + i + " ()");
                first.publish();
                assertThat(second.current().relation("public", "published" + i)).isPresent();
            }
        }
    }

    @Test
    void closesEveryGateUntilADisplacingTransactionEnds() {
        List<Set<Long>> interrupted = new CopyOnWriteArrayList<>();
        second.steer(new Traffic() {
            @Override
            public CompletableFuture<?> finishDraws(Set<Long> relations) {
                return CompletableFuture.completedFuture(null);
            }

            @Override
            public CompletableFuture<?> interrupt(Set<Long> relations, Reshaping columns) {
                return completedFuture(interrupted.add(relations));
            }

            @Override
            public CompletableFuture<Drain> pause(Set<Long> relations) {
                return completedFuture(Drain.DRAINED);
            }

            @Override
            public void turnAway(Set<Long> relations, PgException reason) {}

            @Override
            public void resume() {}
        });
        try (ControlConnection session = Servers.session(NODES.get(0))) {
            session.execute("SELECT pgbraid.begin_change(); CREATE TABLE fenced ()");
            first.publish();
            long oid =
                    second.current().relation("public", "fenced").orElseThrow().oid();
            for (String ending : List.of("ROLLBACK", "COMMIT")) {
                session.execute("BEGIN; SELECT pgbraid.begin_change(), pgbraid.place_table('fenced', NULL, NULL)");
                first.fence(first.catalogQuery().parse(session.query(CatalogQuery.SQL)), Confinement.UNCONFINED);
                assertThat(second.gate()).isNotDone();
                session.execute(ending);
                second.gate().join();
                assertThat(second.current().relation(oid).orElseThrow().isReference())
                        .isEqualTo(ending.equals("COMMIT"));
            }
            assertThat(interrupted).containsExactly(Set.of(oid), Set.of(oid));
        }
    }

    @Test
    void closesTheGateWhenItsLeaseHasRunOut() {
        Gate gate = new Gate();
        gate.openUntil(System.nanoTime() - 1);
        CompletableFuture<Void> passage = gate.passage();
        assertThat(passage).isNotDone();
        gate.openUntil(System.nanoTime() + TimeUnit.HOURS.toNanos(1));
        assertThat(passage).isCompleted();
    }

    @Test
    void addsUpTheStatisticsOfTheNodes() {
        for (int i = 0; i < NODES.size(); i++) {
            Servers.SERVER.execute(NODES.get(i).database(), """
                    SELECT pgbraid.begin_change();
                    CREATE TABLE measured AS SELECT n / 10 * 2 + %d AS k, n %% 5 AS kind FROM generate_series(0, 999) n;
                    SELECT pgbraid.add_shard_map(1, '{1,2}', true), pgbraid.place_table('measured', 1, 'k');
                    ANALYZE measured""".formatted(i));
        }
        first.publish();
        TableStatistics table = first.statistics()
                .of(first.current().relation("public", "measured").orElseThrow())
                .orElseThrow();
        assertThat(Math.round(table.rows())).isEqualTo(2000);
        assertThat(Math.round(table.columns().get("k").distinctValues())).isEqualTo(200);
        assertThat(Math.round(table.columns().get("kind").distinctValues())).isEqualTo(5);
    }
}
