package io.pgbraid.coordinator.task;

import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.value.NodeQuery;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;

/**
 * One node's statement of a write on several nodes, which runs in a savepoint and so can be taken back. Follow its {@link
 * #progress} until it is no longer at a gate, or another node is blocked. Then {@link #undo} or {@link #keep} it, and at
 * last {@link #close} it. Any thread may call.
 */
public interface TentativeWrite {
    /**
     * @param query must return no row before it has locked all
     * @param patienceMillis how long it waits for a lock before it counts as blocked; empty if it waits as the session does
     * @param gated whether it stops at its gates
     * @param watchesDepartures whether {@link #departedSince} will be asked
     * @param knownNotices how many of its notices the client has from an earlier attempt
     */
    record Terms(
            NodeQuery query, OptionalInt patienceMillis, boolean gated, boolean watchesDepartures, int knownNotices) {}

    /** How the statements of one attempt come by their snapshots. */
    enum Start {
        /** They read no table, so each starts by itself. */
        APART,

        /** At one snapshot, in one flight. It lapses if they keep a commit waiting while they are planned. */
        HASTY,

        /**
         * The same for statements that do not signal their snapshot, so that commits wait until they have ended. It lapses
         * if that takes long.
         */
        BRIEF,

        /** At one snapshot, once all are planned and so have their table locks. A write takes its snapshot only as it runs. */
        PLANNED,

        /** The same for a SELECT that locks rows. It takes its snapshot as it is planned, so it is planned twice. */
        PLANNED_QUERY
    }

    /** Where the statement has stopped. */
    sealed interface Progress {
        /** @param place that of the next row in the input of an INSERT, and otherwise 0 */
        record AtGate(long place) implements Progress {}

        /** It has given up at a lock. */
        record Blocked() implements Progress {}

        /** It has run, but a commit may have come between its snapshot and those of the others. */
        record Lapsed() implements Progress {}

        record Done() implements Progress {}
    }

    /** Fails if the statement does. */
    CompletableFuture<Progress> progress();

    /** For a statement at a gate. Completes where it stops next. */
    CompletableFuture<Progress> letPass();

    /** Frees its locks, and completes with the number of notices that the client now has of it. */
    CompletableFuture<Integer> undo();

    /** For a statement that is done. Returns its rows. */
    NodeCursor keep();

    /** Once its rows are read: the snapshot at which it chose them, if some row has left the node since then. */
    CompletableFuture<Optional<String>> departedSince();

    /** Opens a cursor at that snapshot for {@code pgbraid.rows_of}, and completes with its name. */
    CompletableFuture<String> declare(NodeQuery query);

    void close();
}
