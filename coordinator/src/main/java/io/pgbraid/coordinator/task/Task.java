package io.pgbraid.coordinator.task;

import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/**
 * A statement that needs more than a relay. The session sends its RowDescription, makes it atomic, commits it and
 * reports its failure; the task only does the work.
 */
@FunctionalInterface
public interface Task {
    /** Called on the event loop. Completes with the command tag, after the last rows were handed over. */
    CompletableFuture<String> run(TaskContext context);

    /** A task that runs on a worker thread and may therefore wait for futures. */
    static Task blocking(Function<TaskContext, String> body) {
        return context -> CompletableFuture.supplyAsync(() -> body.apply(context), context.workers());
    }
}
