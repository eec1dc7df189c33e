package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.transaction.KeptSnapshot;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.store.Failover;
import io.pgbraid.metadata.value.SnapshotNeed;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Gives reads on several nodes one view of the cluster, in which no commit is half done. Each event loop has its own.
 *
 * <p>A statement states a {@link SnapshotNeed} to its {@link StatementSnapshots}, and gets a {@link Snapshot} through
 * which it opens its reads. {@link SnapshotProtocol} chooses how the need is met. Every protocol has the nodes take their
 * snapshots inside a {@link ConsistentCut}.
 */
public final class SnapshotService {
    /** How many of an event loop's own connections to a node transactions' snapshots may hold. */
    public static final int CONNECTIONS = KeeperRounds.MOST_KEEPERS + TicketLine.CONNECTIONS;

    private final Loop loop;
    private final InDoubtCommits commits;
    private final Failover failover;
    private final CommitBarrier barrier;
    private final TicketLine line;
    private final KeeperRounds rounds;
    private final Gates gates;

    public SnapshotService(Loop loop, OwnConnections own, InDoubtCommits commits, Failover failover) {
        this.commits = commits;
        this.failover = failover;
        this.barrier = new CommitBarrier(loop, own, commits);
        this.gates = new Gates(own);
        this.loop = loop;
        this.line = new TicketLine(loop, own, commits);
        this.rounds = new KeeperRounds(loop, own, barrier, line);
    }

    /** For snapshots that belong to no one transaction. */
    public CommitBarrier barrier() {
        return barrier;
    }

    /**
     * Takes the snapshot that a transaction will keep, when {@link KeptSnapshot#isDue}. The caller starts over afterwards,
     * since this may only have waited for shards to switch.
     *
     * @param node the statement's, if it is relayed
     * @param report whether the statement only reads, and on several nodes
     */
    public CompletableFuture<Void> takeForTransaction(Transaction transaction, @Nullable NodeId node, boolean report) {
        if (transaction.tables().anyArePaused()) {
            return transaction.tables().awaitResume();
        }
        ConsistentCut cut = new ConsistentCut(barrier, transaction);
        if (!transaction.spares().preferReplicas()) {

            NodeHealth health = NodeHealth.of(
                    transaction.catalog().nodes(), failover, transaction.waits().excuseStranded());
            return new FirstSnapshot(
                            loop,
                            rounds,
                            line,
                            cut,
                            transaction,
                            health,
                            () -> NodeHealth.of(transaction.catalog().nodes(), failover, commits.stranded()))
                    .take(node, report);
        }
        transaction.replicas().leaveIfUnfit();
        return transaction
                .keptSnapshot()
                .takeBy(nodes -> transaction
                        .participants()
                        .joinAll(nodes)
                        .thenCompose(joined -> TransactionSnapshot.fix(joined, cut, () -> {})));
    }

    /**
     * A node that has joined, as for a LOCK, takes its snapshot with the first query that it runs or describes, also for the
     * proxy's own sake. If the transaction keeps that snapshot, the other nodes must take theirs with it.
     */
    public CompletableFuture<Void> beforeAskingHome(Transaction transaction) {
        return Futures.repeatWhile(
                () -> transaction.keptSnapshot().isDue()
                        && transaction.status() != Transaction.Status.FAILED
                        && transaction
                                .participants()
                                .includes(transaction.catalog().home()),
                () -> takeForTransaction(transaction, null, false));
    }

    /** @param parent those of the statement which this one is a step of */
    public StatementSnapshots forStatement(
            Transaction transaction,
            Environment environment,
            SnapshotOwner owner,
            @Nullable StatementSnapshots parent) {
        return new StatementSnapshots(
                transaction, new ConsistentCut(barrier, transaction), gates, environment, owner, parent);
    }
}
