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
        return Task.blocking(this::execute).run(context);
    }

    private String execute(TaskContext context) {
        Writes.Planned planned = writes.plan(context, context.statement(), context.parameters());
        return writes.run(context, planned, BlockingSink.toClient(context), new StepMeters());
    }
}
