package io.pgbraid.coordinator.run;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.snapshot.SnapshotService;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.TablesInUse;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.TransactionModes;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * One snapshot for a task whose reads do not all start at once. It is the transaction's, if that keeps one or can be made
 * to, and otherwise a {@link HeldSnapshot}. Any thread may ask; the rest is for the event loop.
 */
final class LastingSnapshot {
    private final SnapshotService snapshots;
    private final Transaction transaction;
    private final Invocation invocation;
    private final Joiner joiner;
    private final boolean transactionKeepsOne;
    private final boolean inherited;
    private volatile @Nullable HeldSnapshot held;
    private volatile boolean madeRepeatable;
    private @Nullable CompletableFuture<Void> kept;

    /** What it needs of its task. */
    interface Joiner {
        CompletableFuture<List<Participant>> joinAll(Collection<NodeId> nodes);

        /** Throws if the statement has ended during a wait. */
        void checkRunning();

        /** Whether the statement only reads, is its whole transaction, and has used no node yet. */
        boolean isUnstartedLoneRead();
    }

    /** @param parent that of the statement which this one is a step of */
    LastingSnapshot(
            SnapshotService snapshots,
            Transaction transaction,
            Invocation invocation,
            @Nullable LastingSnapshot parent,
            Joiner joiner) {
        this.snapshots = snapshots;
        this.transaction = transaction;
        this.invocation = invocation;
        this.joiner = joiner;
        this.transactionKeepsOne = transaction.characteristics().keepsSnapshot();
        this.held = parent == null ? null : parent.held;
        this.inherited = held != null;
    }

    boolean canBeTransactions() {
        return transactionKeepsOne || madeRepeatable || joiner.isUnstartedLoneRead();
    }

    boolean canBeHeld() {
        return !transactionKeepsOne && invocation.environment().readsNullsInArrays();
    }

    @Nullable
    HeldSnapshot held() {
        return held;
    }

    /**
     * Takes it on these nodes. Null if the scans had better take their own, as they can when none starts late.
     *
     * @param oneScanEach whether each node has one scan, and no late read
     */
    @Nullable
    CompletableFuture<Void> takeFor(Set<NodeId> nodes, boolean oneScanEach, boolean readsLate) {
        if (transactionKeepsOne || madeRepeatable || (canBeTransactions() && !oneScanEach)) {
            return keep(nodes);
        }
        return held != null || readsLate ? hold(nodes) : null;
    }

    /** Completes when a late read may start. */
    CompletableFuture<Void> ready() {
        if (kept == null && joiner.isUnstartedLoneRead()) {
            return keep(transaction.catalog().nodeIds());
        }
        return kept == null ? Futures.done() : kept;
    }

    /** A lone read becomes REPEATABLE READ, which its client cannot tell from one statement's snapshot. */
    private CompletableFuture<Void> keep(Collection<NodeId> nodes) {
        madeRepeatable = !transactionKeepsOne;
        CompletableFuture<Void> before = kept != null
                ? kept
                : madeRepeatable
                        ? transaction.setModes(new TransactionModes("repeatable read", null, null))
                        : Futures.done();
        kept = before.thenCompose(ignored -> joiner.joinAll(nodes)).thenCompose(joined -> {
            joiner.checkRunning();
            CompletableFuture<Void> taken = snapshots.take(transaction, nodes);
            return madeRepeatable ? taken.thenCompose(ignored -> requireIntact(joined)) : taken;
        });
        return kept;
    }

    private CompletableFuture<Void> requireIntact(List<Participant> nodes) {
        joiner.checkRunning();
        return ReadLocks.take(nodes, invocation)
                .thenCompose(intact -> intact ? Futures.done() : failedFuture(TablesInUse.MOVED));
    }

    CompletableFuture<Void> hold(Set<NodeId> nodes) {
        return joiner.joinAll(nodes).thenCompose(joined -> {
            joiner.checkRunning();
            HeldSnapshot snapshot = Objects.requireNonNullElseGet(held, HeldSnapshot::new);
            if (joined.stream().map(Participant::connection).allMatch(snapshot::covers)) {
                return Futures.done();
            }
            held = snapshot;
            return ReadLocks.take(joined, invocation)
                    .thenCompose(ignored -> snapshots.atOnce(transaction, joined, () -> {
                        joiner.checkRunning();
                        return snapshot.take(joined);
                    }));
        });
    }

    /** For a task that ends before its transaction does. */
    void close() {
        HeldSnapshot snapshot = held;
        if (snapshot != null && !inherited) {
            snapshot.close();
        }
    }
}
