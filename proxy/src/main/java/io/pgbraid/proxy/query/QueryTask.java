package io.pgbraid.proxy.query;

import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.task.Task;
import io.pgbraid.proxy.task.TaskContext;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.plan.Tier;
import java.util.concurrent.CompletableFuture;

/** Runs a SELECT that needs several nodes. */
public final class QueryTask implements Task {
    private final Queries queries;
    private final Metrics metrics;

    public QueryTask(Queries queries, Metrics metrics) {
        this.queries = queries;
        this.metrics = metrics;
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        ModeRequest mode = Queries.modeRequest(context);
        return queries.plan(context, mode)
                .thenCompose(bound -> {
                    if (bound.plan().tier() == Tier.NODE_FINISH) {
                        metrics.nodeFinish();
                    }
                    return queries.start(
                                    context,
                                    bound,
                                    queries.choose(context, mode, bound),
                                    context.formats(),
                                    context.client()::send)
                            .rows();
                })
                .thenApply(rows -> "SELECT " + rows);
    }
}
