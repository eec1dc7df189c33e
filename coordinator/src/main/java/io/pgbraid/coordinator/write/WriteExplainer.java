package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.query.Explainer;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.explain.Explanation;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.write.TableFill;
import io.pgbraid.rewriter.writeplan.WritePlanExplainer;
import java.util.Map;
import java.util.Set;

/** Explains what {@link WriteTask} would run. Under ANALYZE it runs the write, and throws the returned rows away. */
public final class WriteExplainer implements Explainer {
    private final Writes writes;
    private final Router router;

    public WriteExplainer(Writes writes, Router router) {
        this.writes = writes;
        this.router = router;
    }

    @Override
    public Explanation explain(TaskContext context, Subject subject) {
        Scope scope = context.scope();
        // PostgreSQL accepts EXPLAIN ANALYZE REFRESH, and refreshes nothing.
        boolean runs = subject.analyze()
                && TableFill.of(subject.statement())
                        .filter(fill -> fill.kind() == TableFill.Kind.REFRESH_VIEW)
                        .isEmpty();
        if (runs) {
            // An EXPLAIN that has used no node may be taken for a lone read, whose first scan changes the isolation
            // level.
            context.nodes().join(Set.of(context.nodes().anyNode())).join();
        }
        // The session has pinned the calls in the text, but it sees no write whose defaults it could pin.
        SqlText statement = router.withPinnedTime(subject.statement(), scope)
                .map(sql -> Lexer.tokenize(sql, scope.standardStrings()))
                .orElse(subject.statement());
        Writes.Planned planned =
                NodeCalls.await(context.loop().call(() -> writes.plan(context, statement, subject.parameters())));
        StepMeters meters = new StepMeters();

        WritePlanExplainer steps =
                new WritePlanExplainer(scope.catalog(), planned.arguments(), planned.session()::planReadAsWritten);
        if (runs) {
            // A new table may hide one that a subplan reads, so the explainer must see the subplans first.

            steps.explanation(planned.plan(), step -> Map.of());
            subject.stopwatch()
                    .time(() -> NodeCalls.await(
                            context.loop().call(() -> writes.run(context, planned, StepSink.NONE, meters))));
        }
        return steps.explanation(planned.plan(), meters::figures);
    }
}
