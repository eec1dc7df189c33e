package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.memory.BatchRoom;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/** The pipelines of one query. The first to fail stops the rest, and so does the end of the main one. */
public final class Scheduler {
    private final Threads threads;
    private final LongConsumer largeArrays;
    private final Set<Driver> running = new HashSet<>();
    private final CompletableFuture<@Nullable Void> done = new CompletableFuture<>();
    private @Nullable Driver main;
    private @Nullable Throwable failure;
    private boolean ending;

    /** Where the turns of a query run. That may change as it uses up its budget. */
    public interface Threads extends Executor {
        long turnNanos();

        void countInput(int rows);

        void countTime(long nanos);
    }

    public Scheduler(Threads threads, BatchRoom room) {
        this.threads = threads;
        this.largeArrays = room::fit;
    }

    /** Runs the main pipeline, which returns no rows. Completes once every pipeline has been closed. */
    public CompletableFuture<@Nullable Void> run(Operator pipeline) {
        start(pipeline);
        return done;
    }

    /** Any thread may call, also before {@link #run}. */
    public void fail(Throwable cause) {
        synchronized (this) {
            if (!ending) {
                failure = cause;
            }
        }
        stopAll();
    }

    Driver start(Operator pipeline) {
        Driver driver = new Driver(this, pipeline);
        boolean tooLate;
        synchronized (this) {
            if (main == null) {
                main = driver;
            }
            running.add(driver);
            tooLate = ending;
        }
        if (tooLate) {
            driver.stop();
        } else {
            driver.wake();
        }
        return driver;
    }

    void finished(Driver driver) {
        boolean wasMain;
        boolean wasLast;
        Throwable cause;
        synchronized (this) {
            running.remove(driver);
            wasMain = driver == main;
            wasLast = running.isEmpty();
            cause = failure;
        }
        if (wasMain) {
            stopAll();
        }
        if (wasLast && cause != null) {
            done.completeExceptionally(cause);
        } else if (wasLast) {
            done.complete(null);
        }
    }

    private void stopAll() {
        List<Driver> drivers;
        synchronized (this) {
            ending = true;
            drivers = List.copyOf(running);
        }
        drivers.forEach(Driver::stop);
    }

    void submit(Runnable turn) {
        threads.execute(turn);
    }

    LongConsumer largeArrays() {
        return largeArrays;
    }

    long turnNanos() {
        return threads.turnNanos();
    }

    void countInput(int rows) {
        threads.countInput(rows);
    }

    void countTime(long nanos) {
        threads.countTime(nanos);
    }
}
