package io.pgbraid.cluster.snapshot;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.Node;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Keeps two-phase commits from finishing while reads take their snapshots, across all proxies.
 *
 * <p>A commit locks the table {@code pgbraid.commit_barrier} on each of its nodes before it becomes visible on any, and
 * keeps each lock until it is visible there. A read holds a conflicting lock on all its nodes at once. Both lock in node
 * order, and neither waits for anything else meanwhile. Reads that arrive together share one round of locks.
 *
 * <p>Each event loop has its own.
 */
final class CommitBarrier {

    private static final String LOCK = "BEGIN; LOCK TABLE pgbraid.commit_barrier IN SHARE MODE";

    private static final long MAX_HOLD_MILLIS = 2_000;
    private static final long MAX_ROUND_NANOS = TimeUnit.SECONDS.toNanos(19);

    private final EventLoop loop;
    private final OwnConnections own;
    private final Map<List<Node>, Round> gathering = new HashMap<>();

    CommitBarrier(EventLoop loop, OwnConnections own) {
        this.loop = loop;
        this.own = own;
    }

    /**
     * Runs the action while no two-phase commit is half visible on these nodes.
     *
     * @param nodes in node order
     * @return whether the barrier held until the action completed
     */
    CompletableFuture<Boolean> during(List<Node> nodes, Supplier<CompletableFuture<?>> action) {
        Round round = gathering.get(nodes);
        boolean isNew = round == null;
        Round joined = round == null ? new Round() : round;
        joined.users++;
        CompletableFuture<Boolean> result = joined.locked
                .thenCompose(ignored -> Futures.discarding(action.get()))
                .thenApply(ignored -> joined.holds());
        if (isNew) {
            gathering.put(nodes, joined);
            Futures.forward(
                    Futures.inTurn(nodes, joined::lock).whenComplete((ignored, failure) -> {
                        gathering.remove(nodes);
                        joined.expiry = loop.schedule(joined::unlock, MAX_HOLD_MILLIS, TimeUnit.MILLISECONDS);
                    }),
                    joined.locked);
        }
        return result.whenComplete((ignored, failure) -> {
            if (--joined.users == 0) {
                joined.unlock();
            }
        });
    }

    private final class Round {
        private final CompletableFuture<Void> locked = new CompletableFuture<>();
        private final List<NodeConnection> connections = new ArrayList<>();
        private final long startedAt = System.nanoTime();
        private @Nullable Future<?> expiry;
        private int users;

        CompletableFuture<?> lock(Node node) {
            return own.acquire(node).thenCompose(connection -> {
                connections.add(connection);
                return Requests.simple(connection, LOCK);
            });
        }

        boolean holds() {
            return !connections.isEmpty()
                    && connections.stream().allMatch(NodeConnection::isOpen)
                    && System.nanoTime() - startedAt < MAX_ROUND_NANOS;
        }

        void unlock() {
            if (expiry != null) {
                expiry.cancel(false);
            }
            connections.forEach(connection -> Requests.simple(connection, "ROLLBACK")
                    .whenComplete((ignored, failure) -> own.release(connection)));
            connections.clear();
        }
    }
}
