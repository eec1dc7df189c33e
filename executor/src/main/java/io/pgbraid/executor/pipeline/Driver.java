package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LargeArrays;
import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;

/** Runs one pipeline in short turns, on whichever thread its scheduler offers, and sleeps while it has to wait. */
public final class Driver {
    private final Scheduler scheduler;
    private final Operator root;
    private final Set<CompletableFuture<?>> watched = ConcurrentHashMap.newKeySet();

    /** Wake-ups that no turn has answered yet. Whoever raises it from zero starts the next turn. */
    private final AtomicInteger signals = new AtomicInteger();

    private volatile boolean stopped;
    private long turnEnd;

    Driver(Scheduler scheduler, Operator root) {
        this.scheduler = scheduler;
        this.root = root;
    }

    /** If the future is not done, the driver is woken when it is. If it failed, the failure is thrown. */
    public boolean isDone(CompletableFuture<?> future) {
        if (future.isDone()) {
            future.join();
            return true;
        }
        if (watched.add(future)) {
            future.whenComplete((result, failure) -> {
                watched.remove(future);
                wake();
            });
        }
        return false;
    }

    /** For long loops that cannot return in between. */
    public void checkStopped() {
        if (stopped) {
            throw new CancellationException();
        }
    }

    /** Counts rows that enter the query, against the budget of one that runs on the event loop. */
    public void countInput(int rows) {
        scheduler.countInput(rows);
    }

    /** Starts another pipeline of the same query. */
    Driver spawn(Operator pipeline) {
        return scheduler.start(pipeline);
    }

    boolean mustYield() {
        if (stopped || System.nanoTime() - turnEnd > 0) {
            wake();
            return true;
        }
        return false;
    }

    /** Has the pipeline closed on its own thread, soon. */
    void stop() {
        stopped = true;
        wake();
    }

    void wake() {
        if (signals.getAndIncrement() == 0) {
            scheduler.submit(this::takeTurn);
        }
    }

    /** A finished driver leaves its signals above zero, so that it gets no further turn. */
    private void takeTurn() {
        int answered = signals.get();
        long start = System.nanoTime();
        turnEnd = start + scheduler.turnNanos();
        boolean finished = advance();
        if (finished) {
            root.close();
            scheduler.finished(this);
            return;
        }
        scheduler.countTime(System.nanoTime() - start);
        if (signals.addAndGet(-answered) > 0) {
            scheduler.submit(this::takeTurn);
        }
    }

    private boolean advance() {
        LargeArrays.reportTo(scheduler.largeArrays());
        try {
            return stopped || root.next(this) == Batch.END;
        } catch (RuntimeException | Error failure) {
            if (!(stopped && failure instanceof CancellationException)) {
                scheduler.fail(failure);
            }
            return true;
        } finally {
            LargeArrays.reportTo(null);
        }
    }
}
