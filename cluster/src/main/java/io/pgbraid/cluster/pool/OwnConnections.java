package io.pgbraid.cluster.pool;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** Pooled connections of the control role, for what an event loop does on behalf of its sessions. */
public final class OwnConnections {
    /** Tells them from the connections of clients. */
    public static final String APPLICATION = "pgbraid snapshots";

    /** The node ends a hold whose proxy has frozen. A wait is long only while a crashed commit awaits recovery. */
    private static final Settings TIMEOUTS = Settings.NONE
            .with(Setting.of("application_name", APPLICATION))
            .with(Setting.of("lock_timeout", "15s"))
            .with(Setting.of("idle_in_transaction_session_timeout", "20s"));

    private final EventLoop loop;
    private final Pools pools;
    private final Function<NodeId, Leases.Login> controlLogin;

    /** No session may use these pools, or this could wait for sessions that wait for it. */
    public OwnConnections(EventLoop loop, Pools pools, Function<NodeId, Leases.Login> controlLogin) {
        this.loop = loop;
        this.pools = pools;
        this.controlLogin = controlLogin;
    }

    public CompletableFuture<NodeConnection> acquire(Node node) {
        Leases.Login login = controlLogin.apply(node.id());
        Pool pool = pools.of(node, login);
        NodeConnection atHand = pool.poll(loop, TIMEOUTS);
        return (atHand != null ? completedFuture(atHand) : pool.acquire(loop, false))
                .thenApply(OwnConnections::limited);
    }

    private static NodeConnection limited(NodeConnection connection) {
        if (!TIMEOUTS.equals(connection.settings())) {
            connection.assumeSettings(TIMEOUTS);
            Requests.sync(
                    connection,
                    replies -> TIMEOUTS.commandsFrom(Settings.NONE)
                            .forEach(command -> Requests.preamble(connection, command)));
        }
        return connection;
    }

    /** It must have nothing outstanding. */
    public void release(NodeConnection connection) {
        pools.of(connection.node(), controlLogin.apply(connection.node().id())).release(connection);
    }

    /** Takes a connection out of its pool for good. It is still closed when its server is replaced. */
    public void detach(NodeConnection connection) {
        pools.of(connection.node(), controlLogin.apply(connection.node().id())).detach(connection);
    }

    /** Lends a connection until the action has completed. */
    public CompletableFuture<Void> with(Node node, Function<NodeConnection, CompletableFuture<?>> action) {
        return Futures.attempt(() -> acquire(node))
                .thenCompose(connection -> Futures.discarding(
                        action.apply(connection).whenComplete((ignored, failure) -> release(connection))));
    }
}
