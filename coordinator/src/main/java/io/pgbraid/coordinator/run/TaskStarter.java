package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.effect.Effect;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Starts the tasks of one session, for whole statements and for their steps. Use it on the session's event loop. */
public final class TaskStarter {
    private final int processId;
    private final SessionMemory memory;
    private final Transaction transaction;
    private final Leases leases;
    private final Loop loop;
    private final SessionNodes nodes;
    private final Tasks tasks;
    private final TaskPreparation preparation;
    private final TransactionCatalog catalog;
    private final SuspendedRuns suspended = new SuspendedRuns();

    /**
     * What to run, and where its rows go.
     *
     * @param node the one node that can run the text as it is; null for the task of the invocation's handler
     */
    public record Job(Invocation invocation, @Nullable NodeId node, TaskCursor rows, NestedStatements nested) {}

    public TaskStarter(
            int processId,
            SessionMemory memory,
            Transaction transaction,
            Leases leases,
            Loop loop,
            SessionNodes nodes,
            Tasks tasks,
            TaskPreparation preparation,
            TransactionCatalog catalog) {
        this.processId = processId;
        this.memory = memory;
        this.transaction = transaction;
        this.leases = leases;
        this.loop = loop;
        this.nodes = nodes;
        this.tasks = tasks;
        this.preparation = preparation;
        this.catalog = catalog;
    }

    /**
     * @param interleaved whether other statements use the nodes while this one is suspended
     * @param created hears of the run before any of its work is done
     */
    public TaskRun start(Job job, boolean interleaved, Consumer<TaskRun> created) {
        TaskRun run = new TaskRun(
                transaction,
                leases,
                loop,
                nodes,
                job.invocation(),
                tasks.engine().newAllowance(),
                interleaved,
                null);
        created.accept(run);
        boolean watched = job.invocation().sessionEffects().contains(Effect.NEEDS_SCHEMA_WATCH);
        job.rows().follow(run.run(() -> {
            if (interleaved) {
                suspended.add(run);
            }
            return work(run, job, watched);
        }));
        run.onAbort(job.rows()::releaseWriter);
        return run;
    }

    /** The allowance of the whole statement, and its watch on the schema, cover its steps. */
    public void startStep(TaskRun parent, Job job) {
        TaskRun step =
                new TaskRun(transaction, leases, loop, nodes, job.invocation(), parent.allowance(), true, parent);
        step.onAbort(job.rows()::releaseWriter);
        job.rows().onClose(() -> step.close(false));
        job.rows().follow(parent.runStep(step, () -> work(step, job, false)));
    }

    private CompletableFuture<String> work(TaskRun run, Job job, boolean watched) {
        return preparation.prepare(job.invocation(), job.node() == null).thenCompose(statement -> {
            if (run.hasEnded()) {
                throw PortalCursor.CLOSED;
            }
            TaskValues values = preparation.values(run, loop);
            TaskContext context = new RunContext(
                    processId,
                    run,
                    statement,
                    memory.plans(),
                    job.rows(),
                    preparation.sequences(),
                    values,
                    catalog,
                    job.nested(),
                    loop);
            WatchedStatement watch = new WatchedStatement(context, run, loop, watched);
            run.beforeClose(watch::abandon);
            Task task = job.node() == null
                    ? tasks.of(job.invocation().handler())
                    : new OneNodeTask(job.node(), run.taskNodes(), watch);
            return task.run(context)
                    .whenComplete((tag, failure) -> values.end())
                    .thenCompose(tag -> watch.check(false).thenApply(ignored -> tag));
        });
    }
}
