package io.pgbraid.coordinator.capture;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.stream.Stream;

/**
 * Takes the notes that row triggers have made of a statement's changes on a node. A transaction that leaves notes behind
 * cannot commit, so whoever takes them must act on all of them, or fail the statement. Only a worker thread may call.
 */
public final class ChangeCapture {
    private static final int BATCH_BYTES = 1 << 20;
    private static final String TAKE = "SELECT * FROM pgbraid.take_notes($1, $2, " + BATCH_BYTES + ")";

    private final MetadataStore store;
    private final Map<NodeId, String> keys = new ConcurrentHashMap<>();

    /** The notes of one statement on one node, which are on their way. */
    @FunctionalInterface
    interface Notes {
        /** Gives the action each batch in turn, as {@code take_notes} spells it. Returns whether there was one. */
        boolean forEachBatch(Consumer<String> action);
    }

    public ChangeCapture(MetadataStore store) {
        this.store = store;
    }

    /** Call as soon as the statement is sent. The first batch then takes no round trip of its own. */
    Notes collect(NodeTransaction nodes, NodeId node) {
        CompletableFuture<NodeResult> first = callWithKey(nodes, node, TAKE, text("0"));
        return action -> {
            String[] batch = NodeCalls.await(first).rows().get(0);
            while (batch[1] != null) {
                CompletableFuture<NodeResult> next = callWithKey(nodes, node, TAKE, text(batch[1]));
                action.accept(batch[0]);
                batch = NodeCalls.await(next).rows().get(0);
            }
            if (batch[0] != null) {
                action.accept(batch[0]);
            }
            return batch[0] != null;
        };
    }

    /** Runs a statement whose first parameter is the node's key, by which a proxy proves that it is no client. */
    public CompletableFuture<NodeResult> callWithKey(
            NodeTransaction nodes, NodeId node, String sql, Parameter... others) {
        Parameter[] parameters =
                Stream.concat(Stream.of(text(keyOf(node))), Stream.of(others)).toArray(Parameter[]::new);
        return nodes.write(node, NodeQuery.confidential(sql, parameters)).whenComplete((result, failure) -> {
            if (failure != null && PgException.from(failure).sqlState().equals(SqlState.INSUFFICIENT_PRIVILEGE)) {
                // The node may have been restored with another key.
                keys.remove(node);
            }
        });
    }

    private String keyOf(NodeId node) {
        String key = keys.get(node);
        if (key == null) {
            key = store.query(node, "SELECT key FROM pgbraid.capture_key").get(0)[0];
            keys.put(node, key);
        }
        return key;
    }

    static Parameter text(String ascii) {
        return Parameter.text(ascii, US_ASCII);
    }
}
