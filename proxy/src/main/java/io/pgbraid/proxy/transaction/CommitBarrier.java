package io.pgbraid.proxy.transaction;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.channel.EventLoop;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.proxy.pool.Leases;
import io.pgbraid.proxy.pool.NodeConnection;
import io.pgbraid.proxy.pool.Pool;
import io.pgbraid.proxy.pool.Pools;
import io.pgbraid.proxy.pool.Requests;
import io.pgbraid.proxy.settings.Setting;
import io.pgbraid.proxy.settings.Settings;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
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
public final class CommitBarrier {
    /** The node ends a hold whose proxy has frozen. A wait is long only while a crashed commit awaits recovery. */
    private static final Settings TIMEOUTS = Settings.NONE
            .with(Setting.of("lock_timeout", "15s"))
            .with(Setting.of("idle_in_transaction_session_timeout", "20s"));

    private static final String LOCK = "BEGIN; LOCK TABLE pgbraid.commit_barrier IN SHARE MODE";

    private static final long MAX_HOLD_MILLIS = 2_000;
    private static final long MAX_ROUND_NANOS = TimeUnit.SECONDS.toNanos(19);

    private final EventLoop loop;
    private final Pools pools;
    private final Function<NodeId, Leases.Login> controlLogin;
    private final Map<List<Node>, Round> gathering = new HashMap<>();

    /** The pools must be the barrier's alone, or it could wait for sessions that wait for it. */
    public CommitBarrier(EventLoop loop, Pools pools, Function<NodeId, Leases.Login> controlLogin) {
        this.loop = loop;
        this.pools = pools;
        this.controlLogin = controlLogin;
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
        private final Map<NodeConnection, Pool> connections = new LinkedHashMap<>();
        private final long startedAt = System.nanoTime();
        private @Nullable Future<?> expiry;
        private int users;

        CompletableFuture<?> lock(Node node) {
            Leases.Login login = controlLogin.apply(node.id());
            Pool pool = pools.of(node, login.role());
            NodeConnection atHand = pool.poll(loop, TIMEOUTS);
            return (atHand != null ? completedFuture(atHand) : pool.acquire(loop, login.credential(), false))
                    .thenCompose(connection -> {
                        connections.put(connection, pool);
                        if (!TIMEOUTS.equals(connection.settings())) {
                            connection.assumeSettings(TIMEOUTS);
                            Requests.sync(
                                    connection,
                                    replies -> TIMEOUTS.commandsFrom(Settings.NONE)
                                            .forEach(command -> Requests.preamble(connection, command)));
                        }
                        return Requests.simple(connection, LOCK);
                    });
        }

        boolean holds() {
            return !connections.isEmpty()
                    && connections.keySet().stream().allMatch(NodeConnection::isOpen)
                    && System.nanoTime() - startedAt < MAX_ROUND_NANOS;
        }

        void unlock() {
            if (expiry != null) {
                expiry.cancel(false);
            }
            connections.forEach((connection, pool) -> Requests.simple(connection, "ROLLBACK")
                    .whenComplete((ignored, failure) -> pool.release(connection)));
            connections.clear();
        }
    }
}
