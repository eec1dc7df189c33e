package io.pgbraid.cluster.snapshot;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.TablesInUse;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.TransactionModes;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * The snapshot that a transaction keeps on each node, at which every plain portal reads. A lone read is made REPEATABLE
 * READ to get one, which its client cannot tell from one statement's snapshot.
 */
final class TransactionSnapshot implements Snapshot {
    private static final TransactionModes REPEATABLE_READ = new TransactionModes("repeatable read", null, null);

    private final Transaction transaction;
    private final ConsistentCut cut;
    private final SnapshotOwner owner;
    private final boolean keptBefore;
    private volatile boolean askedFor;
    private CompletableFuture<Void> taken = Futures.done();

    TransactionSnapshot(Transaction transaction, ConsistentCut cut, SnapshotOwner owner) {
        this.transaction = transaction;
        this.cut = cut;
        this.owner = owner;
        this.keptBefore = transaction.characteristics().keepsSnapshot();
    }

    /** Whether the transaction kept its snapshot before this statement began. */
    boolean wasKeptBefore() {
        return keptBefore;
    }

    boolean isAskedFor() {
        return askedFor;
    }

    boolean isKept() {
        return keptBefore || isAskedFor();
    }

    /** Completes when all that was asked for is taken. */
    CompletableFuture<Void> taken() {
        return taken;
    }

    CompletableFuture<Void> take(Set<NodeId> nodes, ReadLocks locks) {
        boolean wasKept = isKept();
        askedFor = true;
        CompletableFuture<Void> before = wasKept ? taken : transaction.setModes(REPEATABLE_READ);
        taken = before.thenCompose(ignored -> owner.joinAll(nodes)).thenCompose(joined -> {
            owner.checkRunning();
            return keptBefore ? fix(joined, cut, () -> {}) : fixAndLock(joined, locks);
        });
        return taken;
    }

    /** The locks follow in the same flight. A node answers for its snapshot first, so no commit waits for them. */
    private CompletableFuture<Void> fixAndLock(List<Participant> nodes, ReadLocks locks) {
        List<Participant> lacking = claimLacking(nodes);
        CompletableFuture<Void> intact = new CompletableFuture<>();
        return cut.take(lacking, () -> {
                    owner.checkRunning();
                    CompletableFuture<Void> fixed = select(lacking);
                    Futures.forward(requireIntact(nodes, locks), intact);
                    return fixed;
                })
                .thenCompose(ignored -> intact);
    }

    /**
     * Has those nodes take their snapshots that have none. The isolation level must be one that keeps them.
     *
     * @param check throws if they are no longer wanted when the barrier is held
     */
    static CompletableFuture<Void> fix(List<Participant> nodes, ConsistentCut cut, Runnable check) {
        List<Participant> lacking = claimLacking(nodes);
        return cut.take(lacking, () -> {
            check.run();
            return select(lacking);
        });
    }

    /** Those without a snapshot, which count as having one from now on. */
    private static List<Participant> claimLacking(List<Participant> nodes) {
        List<Participant> lacking =
                nodes.stream().filter(participant -> !participant.hasSnapshot()).toList();
        lacking.forEach(Participant::markSnapshot);
        return lacking;
    }

    private static CompletableFuture<Void> select(List<Participant> nodes) {
        return Futures.forAll(nodes, participant -> Requests.run(participant.connection(), "SELECT"));
    }

    /** Under READ COMMITTED a table that was rewritten meanwhile would not look empty, so the statement runs again. */
    private static CompletableFuture<Void> requireIntact(List<Participant> nodes, ReadLocks locks) {
        return locks.take(nodes).thenCompose(intact -> intact ? Futures.done() : failedFuture(TablesInUse.MOVED));
    }

    @Override
    public CompletableFuture<Void> open(Map<Participant, List<SnapshotRead>> reads) {
        reads.values().forEach(ofNode -> ofNode.forEach(SnapshotRead::open));
        return Futures.done();
    }
}
