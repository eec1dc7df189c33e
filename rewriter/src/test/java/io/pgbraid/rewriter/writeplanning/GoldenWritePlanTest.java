package io.pgbraid.rewriter.writeplanning;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.distribute.Shipping;
import io.pgbraid.rewriter.explain.ExplainText;
import io.pgbraid.rewriter.explain.Figure;
import io.pgbraid.rewriter.golden.GoldenPlans;
import io.pgbraid.rewriter.golden.RecordedCluster;
import io.pgbraid.rewriter.key.KnownSettings;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plan.Plan;
import io.pgbraid.rewriter.plan.PlanOptions;
import io.pgbraid.rewriter.plan.PlanRequest;
import io.pgbraid.rewriter.plan.Planner;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WritePlan;
import io.pgbraid.rewriter.writeplan.WritePlanExplainer;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.TestFactory;

/** Pins the plans of writes and their refusals, as {@code EXPLAIN (COSTS OFF)} prints them under READ COMMITTED. */
class GoldenWritePlanTest {
    @TestFactory
    Stream<DynamicTest> writes() {
        return GoldenPlans.tests("writes", GoldenWritePlanTest::explain);
    }

    /** A statement with parameters is explained as under GENERIC_PLAN. */
    private static List<String> explain(String sql, RecordedCluster cluster) {
        Scope scope = cluster.scope();
        SqlText statement = Lexer.tokenize(sql);
        List<Parameter> placeholders = cluster.describer().describe(sql, List.of()).parameterTypes().stream()
                .map(type -> new Parameter(type, false, null))
                .toList();
        Router router = new Router();
        assertThat(router.analyze(statement, scope).route(statement, List.of()))
                .isEqualTo(new Route.Handled(Handler.WRITE));
        RecordedSession session = new RecordedSession(cluster);
        WriteArguments arguments =
                new WriteArguments(statement, placeholders, List.of(), UTF_8, KnownSettings.NONE, condition -> true);
        WritePlan plan = new WritePlanner(router, CacheBudget.WHOLE)
                .plan(
                        new WriteRequest(statement, scope, placeholders, true, new TextSettings(true, true, true)),
                        arguments,
                        session);
        return ExplainText.lines(new WritePlanExplainer(scope.catalog(), arguments, session::plan)
                .explanation(plan, step -> Map.of())
                .without(Set.of(Figure.PLAN_ROWS)));
    }

    private record RecordedSession(RecordedCluster cluster) implements PlanningSession {
        @Override
        public Description describe(String sql, List<Integer> parameterTypes) {
            return cluster.describer().describe(sql, parameterTypes);
        }

        /** The golden statements use no collation, and name the schema of each relation that they make, which is new. */
        @Override
        public String[] probe(NodeQuery query) {
            assertThat(query.sql()).contains("to_regclass");
            return new String[1];
        }

        @Override
        public void planRead(NodeQuery query, Analysis analysis) {
            plan(query, analysis);
        }

        Plan plan(NodeQuery query, Analysis analysis) {
            PlanOptions options = new PlanOptions(true, Shipping.BY_COST);
            return new Planner(cluster.statistics(), CacheBudget.WHOLE)
                    .planAsWritten(
                            new PlanRequest(Lexer.tokenize(query.sql()), cluster.scope(), query.parameters(), options),
                            this)
                    .plan();
        }
    }
}
