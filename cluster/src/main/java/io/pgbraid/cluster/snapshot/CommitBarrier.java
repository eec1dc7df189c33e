package io.pgbraid.cluster.snapshot;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.netty.util.concurrent.Future;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.LingeringPart;
import io.pgbraid.cluster.recovery.LocalBarrier;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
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

    private static final Duration BETWEEN_ROUNDS = Duration.ofMillis(100);
    private static final Set<String> WAS_ENDED =
            Set.of(SqlState.IDLE_IN_TRANSACTION_SESSION_TIMEOUT, SqlState.CONNECTION_FAILURE);

    private final Loop loop;
    private final OwnConnections own;
    private final InDoubtCommits commits;
    private final Map<List<Node>, SharedRound> gathering = new HashMap<>();
    /** Reads that wait for a lingering part try again together, and hold nothing meanwhile. */
    private CompletableFuture<Void> nextTry = Futures.done();

    /** How a read's turn in a round has ended. */
    private sealed interface Turn {
        record Ran(boolean held) implements Turn {}

        record MetPart(LingeringPart part) implements Turn {}

        record Unlocked(PgException cause) implements Turn {}
    }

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
        return hold.connections().stream().allMatch(commits::suitsBarrier)
                && commits.stranded().isEmpty();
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

    /** The same, but it also waits for the commits that these nodes share with one that the hold leaves out. */
    CompletableFuture<Boolean> onNodes(Hold hold, Supplier<CompletableFuture<?>> action) {
        return onNodes(hold, action, System.nanoTime(), true);
    }

    /** @param mayReconnect a node ends the connections of a round during which this proxy was frozen */
    private CompletableFuture<Boolean> onNodes(
            Hold hold, Supplier<CompletableFuture<?>> action, long since, boolean mayReconnect) {
        return takeTurn(hold, action).thenCompose(turn -> {
            if (turn instanceof Turn.Ran ran) {
                return completedFuture(ran.held());
            }
            if (turn instanceof Turn.MetPart met) {
                return outwait(met.part(), since).thenCompose(ignored -> onNodes(hold, action, since, mayReconnect));
            }
            PgException cause = ((Turn.Unlocked) turn).cause();
            return mayReconnect
                            && WAS_ENDED.contains(cause.sqlState())
                            && hold.connections().stream().allMatch(NodeConnection::isOpen)
                    ? onNodes(hold, action, System.nanoTime(), false)
                    : failedFuture(cause);
        });
    }

    private CompletableFuture<Void> outwait(LingeringPart part, long since) {
        if (commits.stranded().includes(part)) {
            return failedFuture(part.undecidable());
        }
        if (System.nanoTime() - since > BarrierRound.GIVE_UP_NANOS) {
            return failedFuture(part.stillInDoubt());
        }
        if (nextTry.isDone()) {
            nextTry = loop.after(BETWEEN_ROUNDS);
        }
        return nextTry;
    }

    private CompletableFuture<Turn> takeTurn(Hold hold, Supplier<CompletableFuture<?>> action) {
        List<Node> nodes = hold.nodes();
        SharedRound known = gathering.get(nodes);
        SharedRound round = known == null ? new SharedRound() : known;
        CompletableFuture<Turn> held = round.use(hold, action);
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

        CompletableFuture<Turn> use(Hold hold, Supplier<CompletableFuture<?>> action) {
            Object user = new Object();
            users.add(user);
            return locked.handle((ignored, failure) -> failure == null
                            ? locks.passed().filter(hold.needs()).findAny().<Turn>map(Turn.MetPart::new)
                            : Optional.<Turn>of(new Turn.Unlocked(PgException.from(failure))))
                    .thenCompose(obstacle -> obstacle.map(CompletableFuture::completedFuture)
                            .orElseGet(() -> run(user, hold.limit(), action)))
                    .whenComplete((turn, failure) -> leave(user));
        }

        private CompletableFuture<Turn> run(Object user, Duration limit, Supplier<CompletableFuture<?>> action) {
            Future<?> timer = after(limit, () -> leave(user));
            return Futures.attempt(() -> Futures.discarding(action.get()))
                    .whenComplete((done, failure) -> timer.cancel(false))
                    .thenCompose(ignored -> locks.holds())
                    .thenApply(Turn.Ran::new);
        }

        private void leave(Object user) {
            if (users.remove(user) && users.isEmpty()) {
                locks.unlock();
            }
        }
    }
}
