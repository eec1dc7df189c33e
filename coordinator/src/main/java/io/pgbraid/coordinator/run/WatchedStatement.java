package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.schema.SchemaWatch;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;

/** Keeps a {@link SchemaWatch} on a statement whose code cannot be read, from its start until it has given its last row. */
final class WatchedStatement {
    private final TaskContext context;
    private final TaskRun run;
    private final Loop loop;
    private volatile boolean watching;

    /** @param watching false for any other statement, of which nothing is checked */
    WatchedStatement(TaskContext context, TaskRun run, Loop loop, boolean watching) {
        this.context = context;
        this.run = run;
        this.loop = loop;
        this.watching = watching;
    }

    /** @param goesOn whether the statement has more rows to give */
    CompletableFuture<Void> check(boolean goesOn) {
        if (!watching) {
            return Futures.done();
        }
        return loop.call(() -> {
                    if (!goesOn && run.invocation().standing() == Invocation.Standing.ALONE) {
                        SchemaWatch.fireDeferredTriggers(
                                context, run.taskNodes().used());
                    }
                    return SchemaWatch.check(context, run.taskNodes().used(), goesOn);
                })
                .whenCompleteAsync(
                        (ignored, failure) -> {
                            watching &= goesOn;
                            // A cursor reads ahead, so the client may never fetch the refusal.
                            if (failure != null) {
                                run.failTransaction(PgException.from(failure));
                            }
                        },
                        loop.events());
    }

    void abandon() {
        if (watching) {
            watching = false;
            SchemaWatch.abandon(context, run.taskNodes().used());
        }
    }
}
