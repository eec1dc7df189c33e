package io.pgbraid.executor.run;

import io.pgbraid.executor.codec.ClientFormat;
import io.pgbraid.executor.memory.Budget;
import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.memory.SpillSpace;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.PlanNode;
import java.time.Duration;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;

/** Runs physical plans. A proxy has one, which owns the worker threads and the budgets of memory and disk. */
public final class QueryEngine implements AutoCloseable {
    private static final Duration LONGEST_WAIT = Duration.ofMinutes(5);

    private final ExecutorLimits limits;
    private final Budget memory;
    private final SpillSpace disk;
    private final Admission admission;
    private final ExecutorService workers;
    private final Set<QueryExecution> onWorkers = ConcurrentHashMap.newKeySet();

    public QueryEngine(ExecutorLimits limits) {
        this.limits = limits;
        memory = new Budget(limits.memoryBytes());
        disk = new SpillSpace(limits.spillDirectory(), limits.spillBytes());
        admission = new Admission(limits.concurrentQueries(), LONGEST_WAIT);
        AtomicInteger count = new AtomicInteger();
        // The queue holds at most one turn for each pipeline.
        workers = Executors.newFixedThreadPool(limits.threads(), turn -> {
            Thread thread = new Thread(turn, "pgbraid-executor-" + count.incrementAndGet());
            thread.setDaemon(true);
            return thread;
        });
    }

    /** Returns at once and never throws: failures arrive through {@link QueryExecution#rows}. */
    public QueryExecution start(PlanNode root, QueryContext context, Allowance allowance, RowSink sink) {
        Remote remote = new Remote(
                context.nodes(),
                context.home(),
                context.links(),
                context.parameters(),
                new ClientFormat(context.settings()),
                limits.shipBytes(),
                allowance.workspace(),
                allowance.room());
        QueryExecution execution = new QueryExecution(context, remote, workers, onWorkers::add);
        if (!execution.isOnEventLoop()) {
            onWorkers.add(execution);
        }
        execution.start(root, context.formats(), sink, allowance, () -> onWorkers.remove(execution));
        return execution;
    }

    /** For one statement. It holds nothing until it is used. */
    public Allowance newAllowance() {
        return new Allowance(
                new Workspace(new Budget(limits.queryMemoryBytes()), memory.share(), disk, new Meter()), admission);
    }

    /** The queries that run on the workers or wait to, oldest first. */
    public List<QueryExecution> queries() {
        return onWorkers.stream()
                .sorted(Comparator.comparing(QueryExecution::started))
                .toList();
    }

    public ExecutorLimits limits() {
        return limits;
    }

    public long memoryBytes() {
        return memory.used();
    }

    public SpillSpace spillSpace() {
        return disk;
    }

    /** Call it after the sessions have ended their queries. */
    @Override
    public void close() {
        workers.shutdown();
    }
}
