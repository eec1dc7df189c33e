package io.pgbraid.metadata.connect;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.atomic.AtomicLong;

/**
 * The signs of life of one server. Every connection to it reports what it hears, so a server that is busy counts as
 * alive while any of its backends answers. Time is counted in ticks, and not read from a clock, so that a pause of the
 * proxy itself condemns nobody. Any thread may call, and no method blocks.
 */
public final class Pulse {
    public static final Duration TICK = Duration.ofMillis(200);

    /** A server is asked about once a tick, so one or two may pass without a word. */
    private static final int TICKS_UNTIL_LATE = 3;

    private static final int TICKS_A_REFUSAL_COUNTS = 5;
    private static final int MOST_AWAITING_RETURN = 4096;

    private final AtomicLong quietTicks = new AtomicLong();
    private final AtomicLong ticksSinceRefusal = new AtomicLong();
    private final Set<Watch> watches = ConcurrentHashMap.newKeySet();
    private final BlockingQueue<Runnable> awaitingReturn = new LinkedBlockingQueue<>(MOST_AWAITING_RETURN);
    private volatile String name;
    private volatile boolean refusing;

    /** How long a connection bears a server that says nothing to anybody. */
    public enum Patience {
        /** For a loop over all nodes, which will simply ask again. */
        BRIEF(5),
        /** For work that fails with its connection. */
        FULL(15),
        /** For the connection that waits for the server's return. */
        ENDLESS(Long.MAX_VALUE);

        private final long ticks;

        Patience(long ticks) {
            this.ticks = ticks;
        }
    }

    /** One connection's wish to hear of silence. */
    public final class Watch implements AutoCloseable {
        private final Patience patience;
        private final Runnable action;

        private Watch(Patience patience, Runnable action) {
            this.patience = patience;
            this.action = action;
        }

        @Override
        public void close() {
            watches.remove(this);
        }
    }

    /** Unless somebody calls {@link #tick}, the server always counts as alive. */
    public Pulse(String nodeName) {
        this.name = nodeName;
    }

    /** For a server that had to be asked which node it is. */
    public void rename(String nodeName) {
        name = nodeName;
    }

    /** The server has sent something. It writes at most once a tick, so a relay can afford it. */
    public void heard() {
        if (quietTicks.get() != 0 || refusing) {
            quietTicks.set(0);
            refusing = false;
        }
    }

    /** An attempt to connect has failed without a wait. */
    public void refused() {
        ticksSinceRefusal.set(0);
        refusing = true;
    }

    /** Whether work that can choose its node had better take another. */
    public boolean isLate() {
        return refusing || quietTicks.get() >= TICKS_UNTIL_LATE;
    }

    /** For how long it has said nothing, at least. */
    public Duration silence() {
        return TICK.multipliedBy(Math.max(0, quietTicks.get() - 1));
    }

    public boolean isDown() {
        return quietTicks.get() >= (refusing ? TICKS_UNTIL_LATE : Patience.FULL.ticks);
    }

    /** Whether a request would only hang. A server that refuses may be tried, so its return is noticed at once. */
    public boolean isSilent(Patience patience) {
        return quietTicks.get() >= patience.ticks && !(refusing && ticksSinceRefusal.get() < TICKS_A_REFUSAL_COUNTS);
    }

    /** The action must not block. It runs again and again while the silence lasts. */
    public Watch watch(Patience patience, Runnable action) {
        Watch watch = new Watch(patience, action);
        watches.add(watch);
        return watch;
    }

    /** Runs an action that does not block once the server answers again, unless too many wait for that. */
    public boolean onReturn(Runnable action) {
        return awaitingReturn.offer(action);
    }

    /** One thread calls it, every {@link #TICK}. */
    public void tick() {
        ticksSinceRefusal.incrementAndGet();
        long quiet = quietTicks.incrementAndGet();
        if (quiet == 1) {
            List<Runnable> due = new ArrayList<>();
            awaitingReturn.drainTo(due);
            due.forEach(Runnable::run);
        } else if (quiet >= Patience.BRIEF.ticks) {
            for (Watch watch : watches) {
                // A machine that refuses new connections may still leave the old ones hanging.
                if (isSilent(watch.patience) || quiet % watch.patience.ticks == 0) {
                    watch.action.run();
                }
            }
        }
    }

    /** The error of work that has not reached the silent server. */
    public PgException unreachable() {
        return new PgException(
                SqlState.UNABLE_TO_CONNECT, "could not connect to node " + name + ": it does not answer");
    }

    /** The error of work whose connection to the silent server was given up. */
    public PgException lost() {
        return new PgException(
                SqlState.CONNECTION_FAILURE, "lost the connection to node " + name + ": it does not answer");
    }
}
