package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.PgException;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** The tables of one database that are about to switch nodes, if any. Any thread may call. */
public final class TablePause {
    private volatile @Nullable Pause current;

    /** @param since by {@link System#nanoTime} */
    record Pause(Set<Long> relations, long since, CompletableFuture<Void> over) {}

    @Nullable
    Pause current() {
        return current;
    }

    /** Does nothing during a pause. */
    public synchronized void begin(Set<Long> relations) {
        if (current == null) {
            current = new Pause(relations, System.nanoTime(), new CompletableFuture<>());
        }
    }

    /** Fails those who wait. The tables stay paused. */
    public synchronized void turnAway(PgException reason) {
        Pause waitedFor = current;
        if (waitedFor != null) {
            current = new Pause(waitedFor.relations(), waitedFor.since(), new CompletableFuture<>());
            waitedFor.over().completeExceptionally(reason);
        }
    }

    /** The catalog must be current first. */
    public synchronized void end() {
        Pause ended = current;
        current = null;
        if (ended != null) {
            ended.over().complete(null);
        }
    }
}
