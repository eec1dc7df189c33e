package io.pgbraid.proxy.session;

import java.util.concurrent.Future;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * A timer that is only ever set to ring sooner. Its owner looks at what is due when it rings, so a deadline
 * that each statement pushes back costs a comparison, and no scheduling.
 */
final class Alarm {
    private final ScheduledExecutorService loop;
    private final Runnable action;
    private @Nullable Future<?> timer;
    private long ringsAt;

    Alarm(ScheduledExecutorService loop, Runnable action) {
        this.loop = loop;
        this.action = action;
    }

    /** @param now by {@link System#nanoTime} */
    void ringWithin(long nanos, long now) {
        if (timer == null || now + nanos - ringsAt < 0) {
            cancel();
            ringsAt = now + nanos;
            timer = loop.schedule(this::ring, nanos, TimeUnit.NANOSECONDS);
        }
    }

    private void ring() {
        timer = null;
        action.run();
    }

    void cancel() {
        if (timer != null) {
            timer.cancel(false);
            timer = null;
        }
    }
}
