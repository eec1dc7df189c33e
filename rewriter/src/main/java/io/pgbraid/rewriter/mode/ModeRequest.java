package io.pgbraid.rewriter.mode;

import io.pgbraid.rewriter.distribute.Shipping;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.plan.Plan;
import io.pgbraid.rewriter.plan.ShortQueries;
import io.pgbraid.rewriter.plan.Tier;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * What the user has said about how to run one query.
 *
 * @param setting the session's query_mode: auto, local or distributed
 */
public record ModeRequest(String setting, Hints hints) {
    private static final double ROWS_PER_THREAD = 200_000;

    /**
     * How a query runs.
     *
     * @param parallelism the most threads that one of its operators uses
     */
    public record Choice(ExecutorMode mode, int parallelism) {}

    /** @param queries those already on the workers */
    public record Load(int threads, int nodes, int queries) {}

    private Optional<ExecutorMode> forced() {
        return hints.mode().or(() -> Optional.of(ExecutorMode.TP_LOCAL).filter(mode -> setting.equals("local")));
    }

    /** A read that one node could answer goes to the planner after all, if a distributed mode is asked for. */
    public Route steer(Analysis analysis, Route route) {
        boolean distributed =
                hints.mode().map(mode -> mode != ExecutorMode.TP_LOCAL).orElse(setting.equals("distributed"));
        return distributed && route instanceof Route.OneNode && analysis.canBePlanned()
                ? new Route.Handled(Handler.QUERY)
                : route;
    }

    /** Whether the planner may move joins to the nodes. */
    public Shipping shipping() {
        return forced().map(mode -> mode == ExecutorMode.MPP ? Shipping.PREFERRED : Shipping.NEVER)
                .orElse(Shipping.BY_COST);
    }

    /** This request with MPP replaced by AP_LOCAL, and with a warning that gives the reason. */
    public ModeRequest withoutMpp(String reason) {
        if (!hints.mode().equals(Optional.of(ExecutorMode.MPP))) {
            return this;
        }
        List<String> problems =
                PlanNode.concat(hints.problems(), List.of("the query runs as AP_LOCAL, because MPP " + reason));
        return inProxy(problems);
    }

    /** This request with all joins that need several nodes in the proxy. */
    public ModeRequest withoutShipping() {
        return inProxy(hints.problems());
    }

    private ModeRequest inProxy(List<String> problems) {
        return new ModeRequest(setting, new Hints(Optional.of(ExecutorMode.AP_LOCAL), hints.parallelism(), problems));
    }

    /** @param load asked for only if the query is distributed */
    public Choice choose(Plan plan, Supplier<Load> load) {
        if (plan.root().locksRows()) {
            // Threads would read ahead, and a query that waits for a lock should hold no place that its holder may
            // need.
            return new Choice(
                    hints.mode().orElse(ExecutorMode.TP_LOCAL) == ExecutorMode.TP_LOCAL
                            ? ExecutorMode.TP_LOCAL
                            : ExecutorMode.AP_LOCAL,
                    1);
        }
        ExecutorMode mode = forced().orElseGet(() -> byShape(plan));
        return new Choice(
                mode,
                mode == ExecutorMode.TP_LOCAL ? 1 : hints.parallelism().orElseGet(() -> parallelism(plan, load.get())));
    }

    private ExecutorMode byShape(Plan plan) {
        if (plan.tier() != Tier.NODE_FINISH && primitives(plan.root()).anyMatch(PlanNode.Ship.class::isInstance)) {
            return ExecutorMode.MPP;
        }
        boolean mayStay = !setting.equals("distributed") && hints.parallelism().isEmpty();
        return mayStay && ShortQueries.isShort(plan.reads()) ? ExecutorMode.TP_LOCAL : ExecutorMode.AP_LOCAL;
    }

    /**
     * The default number of threads: at most half of the workers, shared with the other running queries, and no more
     * than the nodes can feed.
     */
    private static int parallelism(Plan plan, Load load) {
        double rows = primitives(plan.root()).mapToDouble(plan::rows).max().orElse(0);
        int available = Math.min(load.threads() / 2 / (1 + load.queries()), 2 * load.nodes());
        return (int) Math.max(1, Math.min(available, Math.ceil(rows / ROWS_PER_THREAD)));
    }

    private static Stream<PlanNode> primitives(PlanNode node) {
        return Stream.concat(Stream.of(node), node.inputs().stream().flatMap(ModeRequest::primitives));
    }
}
