package io.pgbraid.cluster.snapshot;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.util.concurrent.Future;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.LocalBarrier;
import io.pgbraid.metadata.Node;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/**
 * Keeps two-phase commits from being half visible while reads take their snapshots. Each event loop has its own.
 *
 * <p>A proxy that has the nodes to itself knows of every commit there, and uses its {@link LocalBarrier}. Otherwise the
 * nodes keep the two apart: each prepared part holds a lock on the table {@code pgbraid.commit_barrier}, and a read holds
 * a conflicting one on all its nodes, in a {@link BarrierRound} that it shares with the reads that arrive meanwhile.
 */
public final class CommitBarrier {
    /** A commit that takes longer has lost a node. Waiting on the nodes then holds up fewer other commits. */
    private static final Duration LOCAL_PATIENCE = Duration.ofMillis(250);

    private final Loop loop;
    private final OwnConnections own;
    private final InDoubtCommits commits;
    private final Map<List<Node>, SharedRound> gathering = new HashMap<>();

    CommitBarrier(Loop loop, OwnConnections own, InDoubtCommits commits) {
        this.loop = loop;
        this.own = own;
        this.commits = commits;
    }

    /**
     * Runs the action while no two-phase commit is half visible on the hold's nodes.
     *
     * @return whether the barrier held until the action completed
     */
    public CompletableFuture<Boolean> during(Hold hold, Supplier<CompletableFuture<?>> action) {
        if (hold.connections().size() < 2) {
            return Futures.attempt(() -> action.get().thenApply(ignored -> true));
        }
        if (!knowsAllCommits(hold)) {
            return onNodes(hold, action);
        }
        LocalBarrier.Ticket ticket = commits.barrier()
                .enterToRead(hold.nodes().stream().map(Node::id).toList());
        return admission(ticket).thenCompose(admitted -> {
            // A commit that this read has waited for may have been left to recovery.
            if (admitted && knowsAllCommits(hold)) {
                return inMemory(hold, ticket, action);
            }
            ticket.leave();
            return onNodes(hold, action);
        });
    }

    private boolean knowsAllCommits(Hold hold) {
        return hold.connections().stream().allMatch(commits::suitsBarrier);
    }

    private CompletableFuture<Boolean> admission(LocalBarrier.Ticket ticket) {
        if (ticket.admitted().isDone()) {
            return completedFuture(true);
        }
        CompletableFuture<Boolean> admitted = new CompletableFuture<>();
        Future<?> timer = after(LOCAL_PATIENCE, () -> admitted.complete(false));
        loop.back(ticket.admitted()).thenRun(() -> {
            timer.cancel(false);
            admitted.complete(true);
        });
        return admitted;
    }

    private CompletableFuture<Boolean> inMemory(
            Hold hold, LocalBarrier.Ticket ticket, Supplier<CompletableFuture<?>> action) {
        Future<?> timer = after(hold.limit(), ticket::giveWay);
        return Futures.attempt(() -> Futures.discarding(action.get()))
                .thenApply(
                        ignored -> hold.nodes().stream().map(Node::id).allMatch(commits::isShielded) && ticket.leave())
                .whenComplete((held, failure) -> {
                    timer.cancel(false);
                    ticket.leave();
                });
    }

    private CompletableFuture<Boolean> onNodes(Hold hold, Supplier<CompletableFuture<?>> action) {
        List<Node> nodes = hold.nodes();
        SharedRound known = gathering.get(nodes);
        SharedRound round = known == null ? new SharedRound() : known;
        CompletableFuture<Boolean> held = round.use(hold.limit(), action);
        if (known == null) {
            gathering.put(nodes, round);
            Futures.forward(
                    round.locks.lock(nodes).whenComplete((ignored, failure) -> gathering.remove(nodes)), round.locked);
        }
        return held;
    }

    private Future<?> after(Duration delay, Runnable action) {
        return loop.events().schedule(action, delay.toNanos(), TimeUnit.NANOSECONDS);
    }

    /** It lasts until each of its users has finished, or has reached its own limit. */
    private final class SharedRound {
        private final BarrierRound locks = new BarrierRound(own);
        private final CompletableFuture<Void> locked = new CompletableFuture<>();
        private final Set<Object> users = new HashSet<>();

        CompletableFuture<Boolean> use(Duration limit, Supplier<CompletableFuture<?>> action) {
            Object user = new Object();
            users.add(user);
            return locked.thenCompose(ignored -> {
                        Future<?> timer = after(limit, () -> leave(user));
                        return Futures.attempt(() -> Futures.discarding(action.get()))
                                .whenComplete((done, failure) -> timer.cancel(false));
                    })
                    .thenApply(ignored -> locks.holds())
                    .whenComplete((held, failure) -> leave(user));
        }

        private void leave(Object user) {
            if (users.remove(user) && users.isEmpty()) {
                locks.unlock();
            }
        }
    }
}
