package io.pgbraid.cluster.commit;

import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.LocalBarrier;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * Commits a client's transaction in the cheapest way that is atomic. Each event loop has its own.
 *
 * <p>Take a transaction that read on node 1 and wrote on nodes 2 and 3. The stages run in this order:
 *
 * <ol>
 *   <li><b>Make ready.</b> If it stores values from a sequence and the home node is no writer, the home node flushes its
 *       log, so that no crash can give the values out again.
 *   <li><b>Fence.</b> If it changed the catalog, it takes the next version, and every proxy stops routing by the old one.
 *       Its deferred checks come before that.
 *   <li><b>Check constraints.</b> Nodes 2 and 3 run their deferred checks. Those can wait for row locks, which nothing
 *       may do inside the commit barrier.
 *   <li><b>Prepare.</b> Node 2 enters the barrier, marks what it wrote, and prepares. Node 3 is the decider, and does not.
 *   <li><b>Decide.</b> The commit enters this proxy's {@link LocalBarrier}. Node 3 commits together with a row in {@code
 *       pgbraid.commit_decisions}. This is the commit point: whatever happens after a crash follows from whether that row
 *       exists.
 *   <li><b>Commit prepared.</b> Node 2 commits its part, and the commit leaves both barriers.
 *   <li><b>End readers.</b> Node 1 ends last, because its locks, advisory ones too, may be what guards the writes.
 *   <li><b>Release.</b> The connections go back to their pools.
 *   <li><b>Publish.</b> If it changed the catalog, the proxies take up the new one.
 * </ol>
 *
 * <p>With one writer, a plain COMMIT takes the place of stages 3 to 6. Stages 4 to 6 are {@link TwoPhaseCommit}, which a
 * shard move enters through {@link ControlCommit}.
 */
public final class CommitPipeline {
    private final Loop loop;
    private final String proxy;
    private final CatalogCommit catalogs;
    private final InDoubtCommits inDoubt;
    private final CommitRecovery recovery;
    private final ClusterMetrics metrics;

    public CommitPipeline(
            Loop loop, MetadataStore store, InDoubtCommits inDoubt, Recovery recovery, ClusterMetrics metrics) {
        this.loop = loop;
        this.proxy = store.proxyId();
        this.catalogs = new CatalogCommit(loop, store);
        this.inDoubt = inDoubt;
        this.recovery = CommitRecovery.onWorkers(recovery, loop);
        this.metrics = metrics;
    }

    public CompletableFuture<Void> commit(Committable transaction) {
        if (!transaction.changedCatalog()) {
            return finish(transaction, Futures.attempt(transaction::makeReady));
        }
        // A deferred check may wait for a row whose holder the fence would keep from its next statement.
        CompletableFuture<Catalog> sealed = Futures.attempt(transaction::makeReady)
                .thenCompose(ignored -> checkConstraints(
                        transaction.branches().stream().filter(Branch::writes).toList(), transaction.catalog()))
                .thenCompose(ignored -> catalogs.sealAndFence(transaction));
        return finish(transaction, sealed).thenCompose(ignored -> sealed).thenCompose(catalogs::publish);
    }

    private CompletableFuture<Void> finish(Committable transaction, CompletableFuture<?> ready) {
        CompletableFuture<Void> onNodes = ready.thenCompose(ignored -> endBranches(transaction));
        return Futures.onFailure(onNodes, transaction::failed).thenCompose(ignored -> transaction.committed());
    }

    private CompletableFuture<Void> endBranches(Committable transaction) {
        List<? extends Branch> branches = transaction.branches();
        if (branches.size() == 1 && branches.get(0).isBegun()) {
            return commitInOnePhase(branches.get(0));
        }
        List<Branch> writers = new ArrayList<>();
        List<Branch> readers = new ArrayList<>();
        for (Branch branch : branches) {
            if (branch.isBegun()) {
                (branch.writes() ? writers : readers).add(branch);
            }
        }
        if (writers.isEmpty()) {
            return endReaders(readers);
        }
        CompletableFuture<Void> written = writers.size() == 1
                ? commitInOnePhase(writers.get(0))
                : checkConstraints(writers, transaction.catalog())
                        .thenCompose(ignored -> commitInTwoPhases(writers, transaction.changedCatalog()))
                        .thenAccept(outcome -> report(outcome, transaction));
        return written.thenCompose(ignored -> Futures.settled(endReaders(readers)));
    }

    private CompletableFuture<Void> commitInOnePhase(Branch branch) {
        CompletableFuture<Void> committed = OnePhaseCommit.run(branch);
        return branch.writes() ? committed.thenRun(metrics::onePhaseCommit) : committed;
    }

    private static CompletableFuture<Void> checkConstraints(List<? extends Branch> writers, Catalog catalog) {
        return catalog.hasDeferrableConstraints()
                ? Futures.forAll(
                        writers, writer -> Requests.simple(writer.connection(), "SET CONSTRAINTS ALL IMMEDIATE"))
                : Futures.done();
    }

    /**
     * The decider is the one that cannot prepare, or else the last. A change of the catalog is decided by the home node: no
     * proxy routes anything while its part there is in doubt, not even the statement that would remove a dead decider.
     */
    private CompletableFuture<CommitOutcome> commitInTwoPhases(List<Branch> writers, boolean changedCatalog) {
        Branch decider = writers.stream()
                .filter(Branch::isUnpreparable)
                .findFirst()
                .orElse(writers.get(changedCatalog ? 0 : writers.size() - 1));
        List<CommitParticipant> participants = writers.stream()
                .<CommitParticipant>map(writer -> new PooledParticipant(writer, inDoubt, proxy))
                .toList();
        List<LocalBarrier.Ticket> tickets = new ArrayList<>(1);
        CommitRecovery reachable = recovery.unless(
                () -> writers.stream().anyMatch(writer -> writer.connection().wasGivenUp()));
        return new TwoPhaseCommit(participants, participants.get(writers.indexOf(decider)), reachable)
                .run(() -> {
                    tickets.add(inDoubt.barrier()
                            .enterToCommit(participants.stream()
                                    .map(CommitParticipant::node)
                                    .toList()));
                    CompletableFuture<Void> admitted = tickets.get(0).admitted();
                    return admitted.isDone() ? admitted : loop.back(admitted);
                })
                .whenComplete((outcome, failure) -> tickets.forEach(LocalBarrier.Ticket::leave));
    }

    /** Throws what the client must be told, unless the transaction has committed. */
    private void report(CommitOutcome outcome, Committable transaction) {
        if (outcome instanceof CommitOutcome.Failed failed) {
            throw CommitErrors.forClient(failed);
        }
        metrics.twoPhaseCommit();
        if (outcome instanceof CommitOutcome.Committed committed) {
            committed.warning().ifPresent(transaction::warn);
        }
    }

    private static CompletableFuture<Void> endReaders(List<Branch> readers) {
        return Futures.forAll(readers, OnePhaseCommit::run);
    }
}
