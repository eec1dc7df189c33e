package io.pgbraid.cluster.snapshot;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.recovery.LingeringPart;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.transaction.InterruptibleWait.Queue;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Participants;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.Predicate;
import java.util.function.Supplier;

/** Has nodes of one transaction take snapshots between which no two-phase commit falls. */
final class ConsistentCut {
    private final CommitBarrier barrier;
    private final Transaction transaction;

    ConsistentCut(CommitBarrier barrier, Transaction transaction) {
        this.barrier = barrier;
        this.transaction = transaction;
    }

    /** One node has no other to disagree with. A replica cannot be locked, and replays commits in its own time. */
    static boolean needsBarrier(List<Node> servers, boolean consistentReads) {
        return consistentReads && servers.size() > 1 && servers.stream().noneMatch(Node::isReplica);
    }

    /**
     * Runs an action that takes a snapshot on each of these nodes. It must wait for no lock, since commits wait for it.
     *
     * @param nodes in node order
     */
    CompletableFuture<Void> take(List<Participant> nodes, Supplier<CompletableFuture<?>> action) {
        return during(nodes, Hold::firm, action).thenAccept(held -> {
            if (!held) {
                throw new PgException(
                                SqlState.SERIALIZATION_FAILURE, "could not take one snapshot of several nodes in time")
                        .withHint("The transaction might succeed if retried.")
                        .withRetryCause(RetryCause.SNAPSHOT_LAPSED);
            }
        });
    }

    /** The same for an action that may wait for a lock or be slow to plan. With false, its snapshots are no cut. */
    CompletableFuture<Boolean> tryTake(List<Participant> nodes, Supplier<CompletableFuture<?>> action) {
        return during(nodes, Hold::hasty, action);
    }

    private CompletableFuture<Boolean> during(
            List<Participant> nodes,
            BiFunction<List<NodeConnection>, Predicate<LingeringPart>, Hold> terms,
            Supplier<CompletableFuture<?>> action) {
        Hold hold = terms.apply(
                nodes.stream().map(Participant::connection).toList(),
                transaction.waits().needs());
        if (!needsBarrier(hold.nodes(), transaction.settings().isOn(ProxySetting.CONSISTENT_READS))) {
            return action.get().thenApply(ignored -> true);
        }
        Participants participants = transaction.participants();
        long generation = participants.generation();
        CompletableFuture<Void> entered = new CompletableFuture<>();
        CompletableFuture<Boolean> held = barrier.during(hold, () -> {
            entered.complete(null);
            // If the transaction ended during the wait, its connections are another session's by now.
            return participants.generation() == generation ? action.get() : failedFuture(Participants.ENDED);
        });
        transaction.interruptible().in(Queue.COMMITS, entered);
        return entered.isDone() ? held : held.whenComplete((ignored, failure) -> entered.complete(null));
    }
}
