package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.rewriter.route.Handler;
import java.util.concurrent.CompletableFuture;

/** The task for {@link Handler#WRITE}. */
public final class WriteTask implements Task {
    private final Writes writes;

    public WriteTask(Writes writes) {
        this.writes = writes;
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return writes.plan(context, context.statement(), context.parameters())
                .thenCompose(planned -> writes.run(context, planned, StepSink.toClient(context), new StepMeters()));
    }
}
