package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.DurableRequest;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.metadata.Node;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Makes the home node's log durable, with one request for all the sessions of an event loop that ask meanwhile. */
final class LogFlusher {
    private final OwnConnections connections;
    private final Supplier<Node> home;
    private boolean flushing;

    /** Those who ask while a flush is out share the next, since that one may have begun before their records. */
    private @Nullable CompletableFuture<Void> next;

    LogFlusher(OwnConnections connections, Supplier<Node> home) {
        this.connections = connections;
        this.home = home;
    }

    /** The caller may fail the future, to stop waiting. */
    CompletableFuture<Void> flush() {
        if (next == null) {
            next = new CompletableFuture<>();
        }
        CompletableFuture<Void> own = next.copy();
        startNext();
        return own;
    }

    private void startNext() {
        CompletableFuture<Void> due = next;
        if (flushing || due == null) {
            return;
        }
        flushing = true;
        next = null;
        Futures.forward(
                connections.with(home.get(), LogFlusher::flushOn).whenComplete((ignored, failure) -> {
                    flushing = false;
                    startNext();
                }),
                due);
    }

    private static CompletableFuture<Void> flushOn(NodeConnection connection) {
        return DurableRequest.send(connection, "BEGIN READ WRITE; SELECT pgbraid.flush_log(); COMMIT")
                .thenAccept(DurableRequest::requireConfirmed);
    }
}
