package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.capture.ChangeCapture;
import io.pgbraid.coordinator.query.Queries;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WritePlan;
import io.pgbraid.rewriter.writeplanning.TextSettings;
import io.pgbraid.rewriter.writeplanning.WritePlanner;
import io.pgbraid.rewriter.writeplanning.WriteRequest;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Plans and runs the writes of one proxy. Call it on the session's event loop. */
public final class Writes {
    private final WritePlanner planner;
    private final Queries queries;
    private final ChangeCapture capture;

    private final BriefWrites brief = new BriefWrites();

    /** A plan with the values of one execution. */
    record Planned(WritePlan plan, WriteArguments arguments, SessionPlanning session) {}

    public Writes(WritePlanner planner, Queries queries, ChangeCapture capture) {
        this.capture = capture;
        this.planner = planner;
        this.queries = queries;
    }

    /**
     * Fails with the refusal, if there is one. Nothing has been drawn, locked or written then.
     *
     * @param parameters the client's, or placeholders for those that an EXPLAIN has left unbound
     */
    CompletableFuture<Planned> plan(TaskContext context, SqlText statement, List<Parameter> parameters) {
        boolean needsHeldSnapshot = new WriteSnapshots(context.nodes()).needsHeld();
        SessionPlanning session = new SessionPlanning(context, queries, needsHeldSnapshot);
        WriteRequest request = new WriteRequest(
                statement, context.scope(), parameters, needsHeldSnapshot, TextSettings.of(context::setting));
        WriteArguments arguments = new WriteArguments(
                statement,
                parameters,
                context.parameters(),
                context.scope().charset(),
                context::customSetting,
                session::holds);
        CompletableFuture<WritePlan> plan = Futures.attempt(() -> planner.cached(request, arguments)
                .map(CompletableFuture::completedFuture)
                .orElseGet(() -> context.loop()
                        .offload(() ->
                                WorkLimit.within(context.charge(), () -> planner.plan(request, arguments, session)))));
        return withoutPosition(plan).thenApply(found -> new Planned(found, arguments, session));
    }

    /** Completes with the command tag. */
    CompletableFuture<String> run(TaskContext context, Planned planned, StepSink sink, StepMeters meters) {
        IntermediateResults results = new IntermediateResults(
                context.loop(),
                context.nodes(),
                context.allowance(),
                context.scope().charset());
        PlanRunner runner = new PlanRunner(context, planned.arguments, results, meters, capture, brief);
        CompletableFuture<Void> ready =
                planned.plan.isPlainInsert() ? Futures.done() : context.values().leaveToNodes();
        CompletableFuture<String> done = ready.thenCompose(ignored -> runner.runWhole(planned.plan.root(), sink))
                .thenCompose(tag -> results.unstage().thenApply(ignored -> tag));
        return withoutPosition(done.whenComplete((tag, failure) -> results.close()));
    }

    /** A node's position is one in text that the client never wrote. */
    private static <T> CompletableFuture<T> withoutPosition(CompletableFuture<T> work) {
        return work.exceptionally(failure -> {
            throw PgException.from(failure).with('P', null);
        });
    }
}
