package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.ClientOutput;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.RowSink;
import io.pgbraid.metadata.PgException;
import io.pgbraid.rewriter.mode.ExecutorMode;
import io.pgbraid.rewriter.mode.ModeRequest;
import java.util.concurrent.CompletableFuture;

/** Runs a SELECT that needs several nodes. */
public final class QueryTask implements Task {
    private final Queries queries;
    private final QueryMetrics metrics;
    private final OversizedShipments oversized = new OversizedShipments();

    public QueryTask(Queries queries, QueryMetrics metrics) {
        this.queries = queries;
        this.metrics = metrics;
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        long start = System.nanoTime();
        ModeRequest mode = oversized.steer(context, Queries.modeRequest(context));
        DomainArrays arrays = new DomainArrays(context);
        return queries.plan(context, mode)
                .thenCompose(bound -> {
                    ModeRequest.Choice choice = queries.choose(context, mode, bound);
                    PlanSummary plan = new PlanSummary(
                            choice.mode().name(), bound.plan().tier().label());
                    return Queries.makeSettings(context, bound)
                            .thenCompose(ignored -> queries.usesLinks(context, bound, choice))
                            .thenCompose(linked -> queries.start(
                                            context,
                                            bound,
                                            choice,
                                            linked,
                                            context.formats(),
                                            sink(context.client(), arrays))
                                    .rows())
                            .exceptionally(failure -> {
                                PgException error = PgException.from(failure);
                                throw choice.mode() == ExecutorMode.MPP ? oversized.explain(context, error) : error;
                            })
                            .whenComplete((rows, failure) ->
                                    metrics.query(context.statement(), plan, System.nanoTime() - start));
                })
                .thenApply(rows -> "SELECT " + rows);
    }

    private static RowSink sink(ClientOutput client, DomainArrays arrays) {
        return new RowSink() {
            @Override
            public CompletableFuture<?> send(RowChunk rows) {
                return client.send(arrays.labelled(rows));
            }

            @Override
            public CompletableFuture<Long> beyond(long sent) {
                return client.appetite().beyond(sent);
            }
        };
    }
}
