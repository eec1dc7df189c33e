package io.pgbraid.cluster.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.Isolation;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Gives a transaction's reads on several nodes one view of the cluster, in which no commit is half done. */
public final class Snapshots {

    public static final PgException MOVED = new PgException(
                    SqlState.SERIALIZATION_FAILURE, "a table of this statement was moved while it ran")
            .withHint("The transaction might succeed if retried.")
            .withRetryCause(RetryCause.TABLE_MOVED);

    private final Transaction transaction;
    private final Coordination coordination;

    private @Nullable Catalog firstCatalog;
    /** Present once the transaction has begun to take a snapshot of every node. */
    private @Nullable CompletableFuture<Void> whole;

    Snapshots(Transaction transaction, Coordination coordination) {
        this.transaction = transaction;
        this.coordination = coordination;
    }

    /**
     * Whether a statement must first {@link #takeAll} snapshots on all nodes. A transaction that keeps one snapshot cannot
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

    /** The caller starts over afterwards, since this may only have waited for shards to switch. */
    public CompletableFuture<Void> takeAll() {
        if (coordination.pause().current() != null) {
            return transaction.tables().awaitResume();
        }
        transaction.replicas().leaveIfUnfit();
        firstCatalog = transaction.catalog();
        whole = take(firstCatalog.nodeIds());
        return whole;
    }

    /** Whether the transaction reads at snapshots that it already has, which {@link #checkPlacementOf} answers for. */
    boolean areFixed() {
        return transaction.isolation() != Isolation.READ_COMMITTED && firstCatalog != null && !isDue();
    }

    boolean areBeingTaken() {
        return whole != null && !whole.isDone();
    }

    boolean areWhole() {
        return whole != null && whole.isDone();
    }

    void reset() {
        whole = null;
    }

    /** Snapshots of all nodes still show the rows where they were, so online moves since then do not count. */
    Catalog catalogInForce() {
        Catalog latest = coordination.store().current();
        return whole != null && firstCatalog != null && firstCatalog.schemaVersion() == latest.schemaVersion()
                ? firstCatalog
                : latest;
    }

    /**
     * Fails a statement that an older snapshot would give the wrong rows, or that would write where rows no longer are.
     *
     * @param hasSameNodeIn whether the statement needs one node only, and the same by another catalog
     */
    public void checkPlacementOf(Set<Long> relations, boolean writes, Predicate<Catalog> hasSameNodeIn) {
        if (transaction.isolation() == Isolation.READ_COMMITTED
                || transaction.state().ownCatalog() != null) {
            return;
        }
        Catalog inForce = transaction.catalog();
        Catalog latest = coordination.store().current();
        if (firstCatalog == null || transaction.participants().isEmpty()) {
            firstCatalog = inForce;
            return;
        }
        boolean astray = inForce == firstCatalog
                ? writes
                        && latest != inForce
                        && !Collections.disjoint(latest.movedSince(inForce), relations)
                        && !hasSameNodeIn.test(latest)
                : !Collections.disjoint(inForce.displacedSince(firstCatalog), relations)
                        && !(inForce.schemaVersion() == firstCatalog.schemaVersion()
                                && hasSameNodeIn.test(firstCatalog));
        if (astray) {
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
        return coordination
                .barrier()
                .during(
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
