package io.pgbraid.cluster.snapshot;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.transaction.KeptSnapshot;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Participants;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Gives reads on several nodes one view of the cluster, in which no commit is half done. Each event loop has its own. */
public final class SnapshotService {
    private final CommitBarrier barrier;

    public SnapshotService(Loop loop, OwnConnections own) {
        this.barrier = new CommitBarrier(loop.events(), own);
    }

    /**
     * Takes the snapshot that a transaction will keep, when {@link KeptSnapshot#isDue}. The caller starts over afterwards,
     * since this may only have waited for shards to switch.
     */
    public CompletableFuture<Void> takeForTransaction(Transaction transaction) {
        if (transaction.tables().anyArePaused()) {
            return transaction.tables().awaitResume();
        }
        transaction.replicas().leaveIfUnfit();
        return transaction.keptSnapshot().takeBy(nodes -> take(transaction, nodes));
    }

    /** Fixes the snapshots of those nodes that have none. The isolation level must be one that keeps them. */
    public CompletableFuture<Void> take(Transaction transaction, Collection<NodeId> nodes) {
        return transaction.participants().joinAll(nodes).thenCompose(joined -> {
            List<Participant> lacking = joined.stream()
                    .filter(participant -> !participant.hasSnapshot())
                    .toList();
            lacking.forEach(Participant::markSnapshot);
            return atOnce(
                    transaction,
                    lacking,
                    () -> Futures.forAll(lacking, participant -> Requests.run(participant.connection(), "SELECT")));
        });
    }

    /**
     * Runs an action that takes a snapshot on each of these nodes and waits for no lock.
     *
     * @param nodes in node order
     */
    public CompletableFuture<Void> atOnce(
            Transaction transaction, List<Participant> nodes, Supplier<CompletableFuture<?>> action) {
        // A replica cannot be locked, and replays commits in its own time.
        boolean anyReplica = nodes.stream()
                .anyMatch(participant -> participant.connection().node().isReplica());
        if (nodes.size() < 2 || anyReplica || !transaction.settings().isOn(ProxySetting.CONSISTENT_READS)) {
            return Futures.discarding(action.get());
        }
        long generation = transaction.participants().generation();
        List<Node> addresses = nodes.stream()
                .map(participant -> participant.connection().node())
                .toList();
        // If the transaction ended during the wait, its connections are another session's by now.
        return barrier.during(
                        addresses,
                        () -> transaction.participants().generation() == generation
                                ? action.get()
                                : failedFuture(Participants.ENDED))
                .thenAccept(held -> {
                    if (!held) {
                        throw new PgException(
                                        SqlState.SERIALIZATION_FAILURE,
                                        "could not take one snapshot of several nodes in time")
                                .withHint("The transaction might succeed if retried.");
                    }
                });
    }
}
