package io.pgbraid.rewriter.plan;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.rewriter.distribute.Shipping;
import io.pgbraid.rewriter.golden.GoldenPlans;
import io.pgbraid.rewriter.golden.RecordedCluster;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.locate.Access;
import io.pgbraid.rewriter.locate.Footprint;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.testing.GoldenFile;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.DynamicTest;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestFactory;

/**
 * The router proves co-location on the syntax tree, and the planner on the algebra. Each entry here is a join, given as
 * the tables and conditions after FROM, with both verdicts. The router is asked about a DELETE that uses the join, and
 * the planner about a SELECT.
 */
class GoldenColocationTest {
    private static final String FILE = "colocation";
    private static final String BOTH = "co-located";
    private static final String NEITHER = "apart";

    @TestFactory
    Stream<DynamicTest> joins() {
        return GoldenPlans.tests(FILE, (join, cluster) -> {
            boolean routed = routerProves(join, cluster);
            if (routed == plannerProves(join, cluster)) {
                return List.of(routed ? BOTH : NEITHER);
            }
            return List.of("only the " + (routed ? "router" : "planner") + " proves it");
        });
    }

    /** Recording again must not be able to accept a wrong proof or a new disagreement, so each title states the verdict. */
    @Test
    void bothAgreeExceptWhereATitleSaysWhy() {
        for (GoldenFile.Entry entry : GoldenFile.read(FILE).entries()) {
            String title = entry.title();
            String expected = title.startsWith("only the ")
                    ? "only the " + title.split(" ")[2] + " proves it"
                    : title.startsWith("not ") ? NEITHER : BOTH;
            assertThat(entry.plan()).as(title).isEqualTo(expected);
        }
    }

    private static boolean routerProves(String join, RecordedCluster cluster) {
        String delete = "DELETE FROM " + join.replaceFirst(", ", " USING ");
        return Footprint.of(Parser.parse(Lexer.tokenize(delete)), cluster.scope()).stream()
                .filter(Access::isSharded)
                .allMatch(Access::anchored);
    }

    private static boolean plannerProves(String join, RecordedCluster cluster) {
        PlanRequest request = new PlanRequest(
                Lexer.tokenize("SELECT FROM " + join),
                cluster.scope(),
                List.of(),
                new PlanOptions(true, Shipping.NEVER));
        return new Planner(cluster.statistics(), CacheBudget.WHOLE)
                        .planAsWritten(request, cluster.describer())
                        .plan()
                        .root()
                instanceof PlanNode.Gather;
    }
}
