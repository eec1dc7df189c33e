package io.pgbraid.proxy.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.proxy.pool.Requests;
import io.pgbraid.proxy.settings.ProxySetting;
import io.pgbraid.rewriter.session.Isolation;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Gives a transaction's reads on several nodes one view of the cluster, in which no commit is half done. */
public final class Snapshots {
    /** A transaction's first statement that fails with this very object is run again, if the client has seen nothing. */
    public static final PgException MOVED = new PgException(
                    SqlState.SERIALIZATION_FAILURE, "a table of this statement was moved while it ran")
            .withHint("The transaction might succeed if retried.");

    private final Transaction transaction;
    private final CommitBarrier barrier;

    private @Nullable Catalog firstCatalog;

    Snapshots(Transaction transaction, CommitBarrier barrier) {
        this.transaction = transaction;
        this.barrier = barrier;
    }

    /**
     * Whether a statement must first {@link #take} snapshots on all nodes. A transaction that keeps one snapshot cannot
     * know which nodes it will need, and a snapshot taken later would be newer.
     */
    public boolean isDue() {
        Isolation isolation = transaction.isolation();
        return isolation != Isolation.READ_COMMITTED
                && transaction.participants().stream().noneMatch(Participant::hasSnapshot)
                && transaction.catalog().nodes().size() > 1
                && transaction.settings().isOn(ProxySetting.CONSISTENT_READS)
                && (isolation == Isolation.REPEATABLE_READ
                        || transaction.settings().isOn(ProxySetting.ALLOW_SNAPSHOT_ISOLATION));
    }

    /** A snapshot from before a table moved would find its rows on none of the nodes that hold them now. */
    public void checkPlacementOf(Set<Long> relations) {
        if (transaction.isolation() == Isolation.READ_COMMITTED
                || transaction.state().ownCatalog() != null) {
            return;
        }
        Catalog catalog = transaction.catalog();
        if (firstCatalog == null || transaction.participants().isEmpty()) {
            firstCatalog = catalog;
        } else if (firstCatalog != catalog && !Collections.disjoint(catalog.displacedSince(firstCatalog), relations)) {
            throw new PgException(
                            SqlState.SERIALIZATION_FAILURE,
                            "a table of this statement has moved since the transaction began")
                    .withHint("The transaction might succeed if retried.");
        }
    }

    /** Fixes the snapshots of those nodes that have none. The isolation level must be one that keeps them. */
    public CompletableFuture<Void> take(Collection<NodeId> nodes) {
        return transaction.joinAll(nodes).thenCompose(joined -> {
            List<Participant> lacking = joined.stream()
                    .filter(participant -> !participant.hasSnapshot())
                    .toList();
            lacking.forEach(Participant::markSnapshot);
            return atOnce(
                    lacking,
                    () -> Futures.forAll(lacking, participant -> Requests.run(participant.connection(), "SELECT")));
        });
    }

    /**
     * Runs an action that takes a snapshot on each of these nodes and waits for no lock.
     *
     * @param nodes in node order
     */
    public CompletableFuture<Void> atOnce(List<Participant> nodes, Supplier<CompletableFuture<?>> action) {
        // A replica cannot be locked, and replays commits in its own time.
        boolean anyReplica = nodes.stream()
                .anyMatch(participant -> participant.connection().node().isReplica());
        if (nodes.size() < 2 || anyReplica || !transaction.settings().isOn(ProxySetting.CONSISTENT_READS)) {
            return Futures.discarding(action.get());
        }
        long generation = transaction.generation();
        List<Node> addresses = nodes.stream()
                .map(participant -> participant.connection().node())
                .toList();
        // If the transaction ended during the wait, its connections are another session's by now.
        return barrier.during(
                        addresses,
                        () -> transaction.generation() == generation ? action.get() : failedFuture(Transaction.ENDED))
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
