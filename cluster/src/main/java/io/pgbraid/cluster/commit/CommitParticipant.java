package io.pgbraid.cluster.commit;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * An open transaction on one node, for the length of one {@link TwoPhaseCommit}. A pooled connection completes the
 * futures later, on its event loop. A control connection blocks, and returns them completed.
 *
 * <p>The decider is only asked to {@link #confirm} and to {@link #decide}. The others get {@link #prepare}; then {@link #aboutToBeDecided} and
 * {@link #commitPrepared}, or {@link #rollBackPrepared} at either point; then {@link #release}.
 */
interface CommitParticipant {
    NodeId node();

    /** Whether it wrote rows, and reads are likely to hold the barrier on its node and not in this proxy's memory. */
    boolean meetsReadsOnNode();

    /** Ahead of {@link #prepare}, which otherwise enters by itself. Only for one that {@link #meetsReadsOnNode}. */
    default CompletableFuture<?> enterBarrier() {
        return Futures.done();
    }

    /**
     * Fails if the decider is lost. A commit that fails here can be rolled back, whereas a decision that is sent to a frozen
     * node leaves every part in doubt until that returns.
     *
     * @param asking whether it may ask the node, as it may while the others prepare
     */
    default CompletableFuture<?> confirm(boolean asking) {
        return Futures.done();
    }

    /** Commits with the decision. Completes with the node's warning if it cut short a wait for its synchronous standby. */
    CompletableFuture<Optional<PgException>> decide(byte[] secret);

    /** After a failure: whether the node itself gave the error, so that the statement is known to have had no effect. */
    boolean isConnected();

    /** Ahead of {@link #prepare}: the part is to hold a copy of the decision, which shows once the part has committed. */
    default void witness(byte[] secret) {}

    /** Marks what it wrote, and prepares. Fails unless the part is as durable as the node can make it. */
    CompletableFuture<Void> prepare(TransactionId id);

    default void aboutToBeDecided(TransactionId id) {}

    CompletableFuture<Void> commitPrepared(TransactionId id);

    /** Also called if {@link #prepare} has failed. */
    CompletableFuture<Void> rollBackPrepared(TransactionId id);

    /** The commit is over. If the part is still prepared, it is recovery's from now on. */
    default void release(TransactionId id) {}
}
