package io.pgbraid.cluster.deadlock;

import io.pgbraid.metadata.NodeId;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * A session of this proxy that has waited for a while, and holds several connections or can step back. Every deadlock
 * across nodes contains such a session, since something must tie one node's waits to another's.
 *
 * @param startedAt when its transaction began, in milliseconds since the epoch
 * @param abort fails its statement, unless that has ended meanwhile
 * @param retreat null unless its statement can step back
 */
public record WaitingSession(
        int id,
        long startedAt,
        List<Backend> backends,
        Runnable abort,
        @Nullable Retreat retreat) {
    /** A server process on a node. */
    public record Backend(NodeId node, int pid) {}

    /** A statement that can give up the locks that it has taken, and run again. Any thread may call. */
    public interface Retreat {
        /** The same for all runs of the statement. */
        long statement();

        /**
         * Completes when the statement is undone, with the backends that the session still has.
         *
         * @param resume the statement runs again when this completes
         */
        CompletableFuture<List<Backend>> stepBack(CompletableFuture<Void> resume);
    }
}
