package io.pgbraid.coordinator.driver;

import java.time.Duration;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Applies statement_timeout to the time that no node counts: a statement's waits in the proxy, and a task as a whole. */
final class Deadline {
    private final ScheduledExecutorService loop;
    private final Runnable expiry;
    private @Nullable Future<?> timer;

    Deadline(ScheduledExecutorService loop, Runnable expiry) {
        this.loop = loop;
        this.expiry = expiry;
    }

    /**
     * Starts the clock, unless it is running or there is no limit.
     *
     * @return whether the caller must {@link #stop} it
     */
    boolean start(long limitMillis, Duration spent) {
        if (limitMillis == 0 || timer != null) {
            return false;
        }
        timer = loop.schedule(expiry, limitMillis - spent.toMillis(), TimeUnit.MILLISECONDS);
        return true;
    }

    void stop() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }
}
