package io.pgbraid.rewriter.plan;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogBuilder;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.statistics.Statistics;
import io.pgbraid.metadata.statistics.TableStatistics;
import io.pgbraid.rewriter.bind.Describer;
import io.pgbraid.rewriter.distribute.Shipping;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.physical.NodeSource;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Shipment;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The cache of plans, and the binding of cached plans to values. None of these queries needs a type from a node. */
class PlannerTest {
    private static final Catalog CATALOG = new CatalogBuilder(3)
            .sharded("t", "k", 1, "k int PRIMARY KEY", "v int")
            .build();

    private static final Describer NO_NODE = (probe, types) -> {
        throw new AssertionError("asked a node about " + probe);
    };

    private final Planner planner = new Planner(Statistics.NONE, CacheBudget.WHOLE);

    private static PlanRequest request(String sql, Catalog catalog) {
        Scope scope = new Scope(catalog, "postgres", List.of("pg_catalog", "public"), Set.of(), UTF_8, true);
        return new PlanRequest(Lexer.tokenize(sql), scope, List.of(), new PlanOptions(true, Shipping.NEVER));
    }

    private BoundPlan plan(String sql) {
        return planner.plan(request(sql, CATALOG), NO_NODE);
    }

    private static List<NodeSource.Target> targets(BoundPlan bound) {
        return ((PlanNode.Gather) bound.plan().root()).source().bind(bound.parameters());
    }

    private static NodeId owner(long key) {
        return CATALOG.relation("public", "t")
                .flatMap(Relation::sharding)
                .orElseThrow()
                .nodeOf(new ShardKey.Whole(key));
    }

    @Test
    void reusesAPlanForOtherComparedValuesAndComments() {
        Plan first =
                plan("SELECT v FROM t WHERE k BETWEEN 1 AND 100 ORDER BY v").plan();
        BoundPlan second = planner.cached(
                        request("SELECT v /* again */ FROM t WHERE k BETWEEN 7 AND 9 ORDER BY v", CATALOG))
                .orElseThrow();
        assertThat(second.plan()).isSameAs(first);
        assertThat(second.parameters())
                .extracting(parameter -> new String(parameter.value(), UTF_8))
                .containsExactly("7", "9");
    }

    @Test
    void keepsApartWhatOtherLiteralsOrCatalogsChange() {
        plan("SELECT k, v FROM t WHERE v = 1 ORDER BY 1 LIMIT 5");
        assertThat(planner.cached(request("SELECT k, v FROM t WHERE v = 1 ORDER BY 2 LIMIT 5", CATALOG)))
                .isEmpty();
        assertThat(planner.cached(request("SELECT k, v FROM t WHERE v = 1 ORDER BY 1 LIMIT 6", CATALOG)))
                .isEmpty();
        assertThat(planner.cached(request("SELECT k, v FROM t WHERE v = 5000000000 ORDER BY 1 LIMIT 5", CATALOG)))
                .isEmpty();
        Catalog other =
                new CatalogBuilder(2).sharded("t", "v", 1, "k int", "v int").build();
        assertThat(planner.cached(request("SELECT k, v FROM t WHERE v = 1 ORDER BY 1 LIMIT 5", other)))
                .isEmpty();
    }

    @Test
    void asksOnlyTheOwnersOfEachExecutionsKeys() {
        for (int key = 0; key < 30; key++) {
            Set<NodeId> owners = new HashSet<>(List.of(owner(key), owner(key + 50)));
            assertThat(targets(plan("SELECT v FROM t WHERE k = %d OR k = %d".formatted(key, key + 50))))
                    .extracting(NodeSource.Target::node)
                    .containsExactlyInAnyOrderElementsOf(owners);
        }
    }

    @Test
    void givesEachNodeItsPartOfALongList() {
        String keys = IntStream.range(0, 50_000).mapToObj(Integer::toString).collect(Collectors.joining(", "));
        int seen = 0;
        for (NodeSource.Target target : targets(plan("SELECT v FROM t WHERE k IN (" + keys + ")"))) {
            String[] list =
                    target.sql().replaceAll("^.* = ANY \\('\\{|}'.*", "").split(",");
            assertThat(Stream.of(list).map(key -> owner(Long.parseLong(key))).distinct())
                    .containsExactly(target.node());
            seen += list.length;
        }
        assertThat(seen).isEqualTo(50_000);
    }

    @Test
    void shipsOnlyWhatIsExpectedToFit() {
        PlanRequest plain =
                request("SELECT b.v, a.v FROM t a JOIN t b ON b.k = a.v WHERE a.v BETWEEN 1 AND 9", CATALOG);
        PlanRequest request =
                new PlanRequest(plain.statement(), plain.scope(), List.of(), new PlanOptions(true, Shipping.BY_COST));
        for (int width : List.of(4, 400)) {
            TableStatistics table =
                    new TableStatistics(1_000_000, 0, Map.of("v", new TableStatistics.ColumnStatistics(200, 0, width)));
            Planner bounded = new Planner(any -> Optional.of(table), CacheBudget.WHOLE, 10 << 20);
            assertThat(Shipment.inputsIn(bounded.plan(request, NO_NODE).plan().root()))
                    .hasSize(width == 4 ? 1 : 0);
        }
    }

    @Test
    void looksUpForFewRowsAndShipsForMany() {
        Planner informed =
                new Planner(table -> Optional.of(new TableStatistics(1_000_000, 0, Map.of())), CacheBudget.WHOLE);
        Function<String, PlanNode> root = where -> {
            PlanRequest plain = request("SELECT b.v, a.v, b.k FROM t a JOIN t b ON b.k = a.v WHERE " + where, CATALOG);
            PlanNode top = informed.plan(
                            new PlanRequest(
                                    plain.statement(),
                                    plain.scope(),
                                    List.of(),
                                    new PlanOptions(true, Shipping.BY_COST)),
                            NO_NODE)
                    .plan()
                    .root();
            return top instanceof PlanNode.Project project ? project.input() : top;
        };
        assertThat(root.apply("a.k = 1")).isInstanceOf(PlanNode.Lookup.class);
        assertThat(root.apply("a.v BETWEEN 1 AND 9")).isInstanceOf(PlanNode.Ship.class);
        assertThat(root.apply("a.v <> 1")).isInstanceOf(PlanNode.Join.class);
    }

    @Test
    void asksEveryNodeIfOneBranchHasNoKey() {
        assertThat(targets(plan("SELECT v FROM t WHERE k = 1 OR v = 2"))).hasSize(3);
        assertThat(targets(plan("SELECT v FROM t WHERE NOT k IN (1, 2)"))).hasSize(3);
    }
}
