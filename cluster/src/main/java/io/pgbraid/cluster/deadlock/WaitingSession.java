package io.pgbraid.cluster.deadlock;

import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.metadata.NodeId;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * A session of this proxy that has waited for a while, and holds several connections, can step back, or holds one and waits
 * in the proxy. Every deadlock that no node sees contains such a session, since something must tie a node's waits to others.
 *
 * @param startedAt when its transaction began, in milliseconds since the epoch
 * @param shortages its requests to pools that have no connection for it
 * @param awaitsMove whether it waits for a shard move to delete orphaned rows
 * @param abort fails its statement, unless that has ended meanwhile
 * @param retreat null unless its statement can step back
 */
public record WaitingSession(
        int id,
        long startedAt,
        List<Backend> backends,
        List<Pool.Shortage> shortages,
        boolean awaitsMove,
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
