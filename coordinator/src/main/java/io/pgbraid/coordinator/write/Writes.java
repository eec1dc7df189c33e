package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.capture.ChangeCapture;
import io.pgbraid.coordinator.query.Queries;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.WorkLimit;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WritePlan;
import io.pgbraid.rewriter.writeplanning.TextSettings;
import io.pgbraid.rewriter.writeplanning.WritePlanner;
import io.pgbraid.rewriter.writeplanning.WriteRequest;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletionException;
import java.util.function.Supplier;

/** Plans and runs the writes of one proxy. Only a worker thread may call. */
public final class Writes {
    private final WritePlanner planner;
    private final Queries queries;
    private final ChangeCapture capture;

    private final Supplier<Duration> planningLimit;

    /** A plan with the values of one execution. */
    record Planned(WritePlan plan, WriteArguments arguments, SessionPlanning session) {}

    public Writes(WritePlanner planner, Queries queries, ChangeCapture capture, Supplier<Duration> planningLimit) {
        this.capture = capture;
        this.planner = planner;
        this.queries = queries;

        this.planningLimit = planningLimit;
    }

    /**
     * Throws the refusal, if there is one. Nothing has been drawn, locked or written then.
     *
     * @param parameters the client's, or placeholders for those that an EXPLAIN has left unbound
     */
    Planned plan(TaskContext context, SqlText statement, List<Parameter> parameters) {
        boolean needsHeldSnapshot = new WriteSnapshots(context.nodes()).needsHeld();
        SessionPlanning session = new SessionPlanning(context, queries, needsHeldSnapshot);
        WriteRequest request = new WriteRequest(
                statement, context.scope(), parameters, needsHeldSnapshot, TextSettings.of(context::setting));
        WriteArguments arguments = new WriteArguments(
                statement, parameters, context.parameters(), context.scope().charset(), session::holds);
        WritePlan plan = withoutPosition(
                () -> WorkLimit.within(planningLimit.get(), () -> planner.plan(request, arguments, session)));
        return new Planned(plan, arguments, session);
    }

    /** Returns the command tag. */
    String run(TaskContext context, Planned planned, BlockingSink sink, StepMeters meters) {
        return withoutPosition(() -> {
            try (IntermediateResults results = new IntermediateResults(
                    context.nodes(),
                    context.allowance().workspace(),
                    context.scope().charset())) {
                String tag = new PlanRunner(context, planned.arguments, results, meters, capture)
                        .run(planned.plan.root(), sink);
                results.unstage();
                return tag;
            }
        });
    }

    /** A node's position is one in text that the client never wrote. */
    private static <T> T withoutPosition(Supplier<T> work) {
        try {
            return work.get();
        } catch (CompletionException | PgException failure) {
            throw PgException.from(failure).with('P', null);
        }
    }
}
