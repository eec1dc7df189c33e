package io.pgbraid.cluster.pool;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Node;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;

/**
 * Lends a role's connections for the short questions of a log-in. While the role's pool is full they come from a second
 * one, which no statement can hold up, and which closes them as soon as they are idle.
 */
public final class LoginConnections implements Principal {
    private static final long PATIENCE_MILLIS = 200;

    private final Principal principal;
    private final Pools pools;

    private record Loan(Pool pool, NodeConnection connection) {}

    public LoginConnections(Principal principal, Pools pools) {
        this.principal = principal;
        this.pools = pools;
    }

    /** Call on the event loop, on which the action runs too. */
    public <T> CompletableFuture<T> lend(
            Node node, EventLoop loop, Settings wanted, Function<NodeConnection, CompletableFuture<T>> action) {
        CompletableFuture<Loan> loan = new CompletableFuture<>();
        Pool usual = pools.of(node, principal);
        ask(usual, loop, loan);
        askSecondPoolIfQueued(usual, node, loop, loan);
        return loan.thenCompose(lent -> {
            NodeConnection connection = lent.connection();
            if (!connection.canTake(wanted)) {
                connection.spoil();
                lent.pool().release(connection);
                return lend(node, loop, wanted, action);
            }
            return Futures.attempt(() -> action.apply(connection))
                    .whenComplete((ignored, failure) -> lent.pool().release(connection));
        });
    }

    /** Without a queue, a connection is already being opened for the loan. */
    private void askSecondPoolIfQueued(Pool usual, Node node, EventLoop loop, CompletableFuture<Loan> loan) {
        Future<?> timer = loop.schedule(
                () -> {
                    if (usual.usage().waiting() > 0) {
                        ask(pools.of(node, this), loop, loan);
                    } else {
                        askSecondPoolIfQueued(usual, node, loop, loan);
                    }
                },
                PATIENCE_MILLIS,
                TimeUnit.MILLISECONDS);
        loan.whenComplete((ignored, failure) -> timer.cancel(false));
    }

    /** The first pool to answer settles the loan, and the other's request is withdrawn. */
    private static void ask(Pool pool, EventLoop loop, CompletableFuture<Loan> loan) {
        CompletableFuture<NodeConnection> request = pool.acquire(loop, false);
        request.whenCompleteAsync(
                (connection, failure) -> {
                    if (failure != null) {
                        loan.completeExceptionally(failure);
                    } else if (!loan.complete(new Loan(pool, connection))) {
                        pool.release(connection);
                    }
                },
                loop);
        loan.whenComplete((ignored, failure) -> request.cancel(false));
    }

    @Override
    public String role() {
        return principal.role();
    }

    @Override
    public CompletableFuture<NodeConnection> connect(Connector connector, Node node, EventLoop loop) {
        return principal.connect(connector, node, loop);
    }

    @Override
    public int connectionsToKeep() {
        return 0;
    }

    @Override
    public boolean isGone() {
        return principal.isGone();
    }
}
