package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.explain.ExplainText;
import io.pgbraid.rewriter.explain.Figure;
import io.pgbraid.rewriter.golden.GoldenPlans;
import io.pgbraid.rewriter.golden.RecordedCluster;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicContainer;
import org.junit.jupiter.api.TestFactory;

/** Pins the plans of reads, as {@code EXPLAIN (COSTS OFF)} prints them. The proxy's tests check the same queries' answers. */
class GoldenReadPlanTest {
    @TestFactory
    Stream<DynamicContainer> files() {
        return Stream.of("gather-rules", "optimizer", "planning", "views-and-ranges", "refusals", "tpch")
                .map(name ->
                        DynamicContainer.dynamicContainer(name, GoldenPlans.tests(name, GoldenReadPlanTest::explain)));
    }

    private static List<String> explain(String sql, RecordedCluster cluster) {
        Scope scope = cluster.scope();
        SqlText query = Lexer.tokenize(sql);
        // In the proxy too, the home node finds a query's errors before the planner sees it.
        cluster.describer().describe(sql, List.of());
        ModeRequest mode = new ModeRequest("auto", Hints.of(query));
        Analysis analysis = new Router().analyze(query, scope);
        Route route = mode.steer(analysis, analysis.route(query, List.of()));
        if (route instanceof Route.Refused refused) {
            throw refused.error();
        }
        if (!(route instanceof Route.Handled)) {
            NodeId node = route instanceof Route.OneNode one
                    ? one.node()
                    : scope.catalog().home();
            return List.of(
                    "Route: one node", "Node: " + scope.catalog().node(node).name());
        }
        BoundPlan bound = new Planner(cluster.statistics(), CacheBudget.WHOLE)
                .planAsWritten(
                        new PlanRequest(query, scope, List.of(), new PlanOptions(true, mode.shipping())),
                        cluster.describer());
        return ExplainText.lines(
                new PlanExplainer(scope.catalog(), bound).explanation().without(Set.of(Figure.PLAN_ROWS)));
    }
}
