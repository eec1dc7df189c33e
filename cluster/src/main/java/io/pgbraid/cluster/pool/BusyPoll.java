package io.pgbraid.cluster.pool;

import io.netty.channel.SelectStrategy;
import io.netty.util.IntSupplier;
import java.util.concurrent.TimeUnit;

/**
 * Lets one event loop look for work a little longer before it sleeps, since waking it costs more than relaying a
 * statement. It yields its core to anything else that can run, and looks ever more rarely while that finds nothing.
 */
final class BusyPoll implements SelectStrategy {
    private static final long SPIN_NANOS = TimeUnit.MICROSECONDS.toNanos(300);
    private static final int LONGEST_REST = 256;

    private int rest;
    private int nextRest;

    @Override
    public int calculateStrategy(IntSupplier poll, boolean hasTasks) throws Exception {
        if (hasTasks) {
            return poll.get();
        }
        if (rest > 0) {
            rest--;
            return SELECT;
        }
        long deadline = System.nanoTime() + SPIN_NANOS;
        do {
            int events = poll.get();
            if (events != 0) {
                nextRest = Math.max(0, nextRest - 1) * 3 / 4;
                return events;
            }
            Thread.yield();
        } while (System.nanoTime() - deadline < 0);
        rest = nextRest;
        nextRest = Math.min(LONGEST_REST, 2 * nextRest + 1);
        return SELECT;
    }
}
