package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.explain.Explanation;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.mode.Fragment;
import io.pgbraid.rewriter.mode.FragmentExplainer;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Shipment;
import io.pgbraid.rewriter.plan.BoundPlan;
import io.pgbraid.rewriter.plan.PlanExplainer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Explains a read of several nodes. Under ANALYZE it runs the read, and throws the rows away. */
public final class QueryExplainer implements Explainer {
    private final Queries queries;

    public QueryExplainer(Queries queries) {
        this.queries = queries;
    }

    @Override
    public Explanation explain(TaskContext context, Subject subject) {
        ModeRequest mode = Queries.modeRequest(context);
        BoundPlan planned = queries.planAsWritten(
                context,
                subject.statement(),
                subject.parameters(),
                subject.analysis().relations(),
                mode);
        BoundPlan bound = new BoundPlan(planned.plan(), subject.values());
        ModeRequest.Choice choice = queries.choose(context, mode, bound);
        boolean linked = queries.usesLinks(context, bound, choice).join();
        Catalog catalog = context.scope().catalog();
        if (!subject.analyze()) {
            PlanExplainer steps = new PlanExplainer(catalog, bound);
            Explanation estimated = subject.physical() ? physical(steps, bound, choice, linked) : steps.explanation();
            // A NULL key matches no row, so the placeholders prune exactly those scans whose nodes depend on a value.
            boolean prunes = subject.unbound()
                    && !new PlanExplainer(catalog, planned).tree().equals(estimated.plan());
            return prunes ? estimated.followedBy(List.of(UnboundParameters.PRUNING)) : estimated;
        }
        NodeCalls.await(Queries.makeSettings(context, bound));
        RunReport report = subject.stopwatch().time(() -> {
            QueryExecution execution = queries.start(
                    context, bound, choice, linked, ResultFormats.TEXT, CompletableFuture::completedFuture);
            execution.rows().join();
            return new RunReport(execution);
        });
        PlanExplainer steps = new PlanExplainer(catalog, bound, report::figures);
        Explanation measured = subject.physical()
                ? physical(steps, bound, choice, linked)
                : steps.explanation().followedBy(modeOf(choice));
        return measured.followedBy(report.traffic());
    }

    private static Explanation physical(
            PlanExplainer steps, BoundPlan bound, ModeRequest.Choice choice, boolean linked) {
        PlanNode root = bound.plan().root();
        List<Property> header = new ArrayList<>(modeOf(choice));
        if (Shipment.inputsIn(root).findAny().isPresent()) {
            header.add(Property.of("Exchange", linked ? "from node to node" : "through the proxy"));
        }
        List<Explanation.Section> fragments = Fragment.of(root, choice.parallelism(), bound.parameters()).stream()
                .map(new FragmentExplainer(steps)::section)
                .toList();
        return new Explanation(header, steps.tree(), fragments, List.of());
    }

    static List<Property> modeOf(ModeRequest.Choice choice) {
        return List.of(
                Property.of("ExecutorMode", choice.mode().name()),
                Property.count("Max parallelism", choice.parallelism()));
    }
}
