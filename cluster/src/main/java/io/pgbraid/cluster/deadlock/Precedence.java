package io.pgbraid.cluster.deadlock;

import java.time.Duration;
import java.util.Collections;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a statement that steps back from starving. Each step lets in all who were queued behind it, and they would get in
 * its way in turn. So transactions that begin after the step are held back from its tables until the older ones are through.
 *
 * <p>No node sees that hold, and it may catch a statement that would not have conflicted. So it is short: after it, those
 * held go on and queue on the nodes. One object serves a database. Only its detector changes the hold.
 */
public final class Precedence {
    private static final Duration FIRST_HOLD = Duration.ofMillis(250);
    private static final Duration LONGEST_HOLD = Duration.ofSeconds(4);

    private volatile @Nullable Hold hold;
    private volatile long lastContest = System.nanoTime();
    private Duration length = FIRST_HOLD;

    /** @param since by {@link System#nanoTime} */
    private record Hold(Set<Long> tables, boolean stopsReads, long since, CompletableFuture<Void> over) {}

    /** A statement that can step back starts or steps back, so cycles are worth looking for more often. */
    public void noteContest() {
        lastContest = System.nanoTime();
    }

    Duration sinceContest() {
        return Duration.ofNanos(System.nanoTime() - lastContest);
    }

    /**
     * Null unless a statement must wait, and then it completes on any thread.
     *
     * @param began when its transaction first used a table, by {@link System#nanoTime}
     */
    public @Nullable CompletableFuture<Void> waitOf(Set<Long> relations, boolean writes, long began) {
        Hold current = hold;
        return current != null
                        && !current.over().isDone()
                        && began - current.since() > 0
                        && (writes || current.stopsReads())
                        && !Collections.disjoint(current.tables(), relations)
                ? current.over()
                : null;
    }

    public boolean isInForce() {
        return hold != null;
    }

    /** If the last hold ran out before the older transactions were through, this one is twice as long. */
    void hold(Set<Long> tables, boolean stopsReads) {
        Hold last = hold;
        boolean lasts = last != null && !last.over().isDone();
        if (last != null && !lasts && length.compareTo(LONGEST_HOLD) < 0) {
            length = length.multipliedBy(2);
        }
        Set<Long> all = new HashSet<>(tables);
        if (last != null) {
            all.addAll(last.tables());
        }
        hold = new Hold(
                all,
                stopsReads || (last != null && last.stopsReads()),
                last != null && lasts && last.tables().equals(all) ? last.since() : System.nanoTime(),
                new CompletableFuture<Void>().completeOnTimeout(null, length.toMillis(), TimeUnit.MILLISECONDS));
        if (last != null) {
            last.over().complete(null);
        }
    }

    void end() {
        Hold last = hold;
        hold = null;
        length = FIRST_HOLD;
        if (last != null) {
            last.over().complete(null);
        }
    }
}
