package io.pgbraid.executor.run;

import io.pgbraid.executor.memory.Budget;
import io.pgbraid.executor.pipeline.Scheduler;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;

/**
 * Runs a query's turns on the event loop until it has used up a small budget, and on the workers after that. The
 * operators carry on where they were, so no row is lost or repeated.
 */
final class QueryThreads implements Scheduler.Threads {
    private static final long LOOP_ROWS = 10_000;
    private static final long LOOP_NANOS = TimeUnit.MILLISECONDS.toNanos(20);
    private static final long LOOP_BYTES = 1 << 19;
    private static final long LOOP_TURN_NANOS = TimeUnit.MILLISECONDS.toNanos(1);
    private static final long WORKER_TURN_NANOS = TimeUnit.MILLISECONDS.toNanos(10);

    private final Executor eventLoop;
    private final Executor workers;
    private final Budget memory;
    private final Runnable onMove;
    private volatile boolean onLoop;

    /** Only the event loop counts. */
    private long rows;

    private long nanos;

    QueryThreads(Executor eventLoop, Executor workers, boolean onLoop, Budget memory, Runnable onMove) {
        this.eventLoop = eventLoop;
        this.workers = workers;
        this.onLoop = onLoop;
        this.memory = memory;
        this.onMove = onMove;
    }

    boolean isOnLoop() {
        return onLoop;
    }

    @Override
    public void execute(Runnable turn) {
        (onLoop ? eventLoop : workers).execute(turn);
    }

    @Override
    public long turnNanos() {
        return onLoop ? LOOP_TURN_NANOS : WORKER_TURN_NANOS;
    }

    @Override
    public void countInput(int count) {
        if (onLoop) {
            rows += count;
        }
    }

    @Override
    public void countTime(long elapsed) {
        if (onLoop) {
            nanos += elapsed;
            if (rows > LOOP_ROWS || nanos > LOOP_NANOS || memory.used() > LOOP_BYTES) {
                onMove.run();
                onLoop = false;
            }
        }
    }
}
