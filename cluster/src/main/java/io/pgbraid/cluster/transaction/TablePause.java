package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.PgException;
import java.util.HashSet;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** The tables of one database that are about to switch nodes, if any. Any thread may call. */
public final class TablePause {
    private volatile @Nullable Pause current;

    /**
     * @param since by {@link System#nanoTime}
     * @param patient whether what is under way on the relations may finish
     */
    record Pause(Set<Long> relations, long since, boolean patient, CompletableFuture<Void> over) {}

    @Nullable
    Pause current() {
        return current;
    }

    /** Does nothing during a pause. */
    public synchronized void begin(Set<Long> relations) {
        if (current == null) {
            current = new Pause(relations, System.nanoTime(), true, new CompletableFuture<>());
        }
    }

    /** Fails those who wait. The tables stay paused, together with these. */
    public synchronized void turnAway(Set<Long> relations, PgException reason) {
        Pause waitedFor = current;
        Set<Long> all = new HashSet<>(relations);
        all.addAll(waitedFor == null ? Set.of() : waitedFor.relations());
        if (!all.isEmpty()) {
            current = new Pause(all, System.nanoTime(), false, new CompletableFuture<>());
        }
        if (waitedFor != null) {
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
