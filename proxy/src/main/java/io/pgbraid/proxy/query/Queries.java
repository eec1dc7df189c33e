package io.pgbraid.proxy.query;

import io.pgbraid.executor.run.Execution;
import io.pgbraid.executor.run.QueryContext;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.executor.run.RowSink;
import io.pgbraid.metadata.PgException;
import io.pgbraid.proxy.task.TaskContext;
import io.pgbraid.rewriter.bind.Describer;
import io.pgbraid.rewriter.distribute.Shipping;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plan.BoundPlan;
import io.pgbraid.rewriter.plan.PlanOptions;
import io.pgbraid.rewriter.plan.PlanRequest;
import io.pgbraid.rewriter.plan.Planner;
import io.pgbraid.rewriter.value.ResultFormats;
import io.pgbraid.rewriter.value.Scope;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;

/** Plans and starts the queries of one proxy. */
public final class Queries {
    private final Planner planner;
    private final QueryEngine engine;

    public Queries(Planner planner, QueryEngine engine) {
        this.planner = planner;
        this.engine = engine;
    }

    /** A cached plan is found on the calling thread. Any other is made on a worker, since that waits for nodes. */
    CompletableFuture<BoundPlan> plan(TaskContext context) {
        PlanRequest request = request(context, context.statement());
        return planner.cached(request)
                .map(CompletableFuture::completedFuture)
                .orElseGet(() -> CompletableFuture.supplyAsync(
                        () -> planner.plan(request, describer(context)), context.workers()));
    }

    /** Only for a worker thread. */
    BoundPlan planAsWritten(TaskContext context, SqlText query) {
        return planner.planAsWritten(request(context, query), describer(context));
    }

    private static PlanRequest request(TaskContext context, SqlText query) {
        return new PlanRequest(
                query,
                context.scope(),
                context.parameters(),
                new PlanOptions(context.nodes().keepsSnapshot(), Shipping.BY_COST));
    }

    private static Describer describer(TaskContext context) {
        return (sql, parameterTypes) -> {
            try {
                return context.nodes().describe(sql, parameterTypes).join();
            } catch (CompletionException failure) {
                throw PgException.from(failure);
            }
        };
    }

    Execution start(TaskContext context, BoundPlan bound, ResultFormats formats, RowSink sink) {
        Scope scope = context.scope();
        QueryContext query = new QueryContext(
                context.nodes(),
                scope.catalog().home(),
                bound.parameters(),
                formats,
                scope.charset(),
                context::setting,
                context.eventLoop(),
                0);
        Execution execution = engine.start(bound.plan().root(), query, sink);
        context.onAbort(execution::cancel);
        return execution;
    }
}
