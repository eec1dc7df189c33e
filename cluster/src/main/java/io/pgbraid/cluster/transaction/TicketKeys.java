package io.pgbraid.cluster.transaction;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** The keys by which a proxy proves to its nodes that it is no client. Each event loop has its own. */
final class TicketKeys {
    private static final String TAKE = "SELECT pgbraid.take_ticket($1, $2)";

    private final OwnConnections own;
    private final Map<NodeId, String> keys = new HashMap<>();

    TicketKeys(OwnConnections own) {
        this.own = own;
    }

    /** Comes before any ticket is held, since it may wait for a connection. */
    CompletableFuture<Void> learn(Node node) {
        return keys.containsKey(node.id())
                ? Futures.done()
                : own.with(
                        node,
                        connection -> Requests.run(connection, "SELECT key FROM pgbraid.capture_key")
                                .thenAccept(result ->
                                        keys.put(node.id(), result.rows().get(0)[0])));
    }

    /** @param queues false for a transaction whose turn it is */
    CompletableFuture<?> takeTicket(NodeConnection connection, boolean queues) {
        NodeId node = connection.node().id();
        NodeQuery call = NodeQuery.confidential(
                TAKE, Parameter.text(keys.get(node), US_ASCII), Parameter.text(Boolean.toString(queues), US_ASCII));
        return Requests.run(connection, call).whenComplete((result, failure) -> {
            if (failure != null && PgException.from(failure).sqlState().equals(SqlState.INSUFFICIENT_PRIVILEGE)) {
                // The node may have been restored with another key.
                keys.remove(node);
            }
        });
    }
}
