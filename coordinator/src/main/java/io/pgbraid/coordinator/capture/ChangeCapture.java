package io.pgbraid.coordinator.capture;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.util.Collection;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * Takes the notes that row triggers have made of a statement's changes on a node. A transaction that leaves notes behind
 * cannot commit, so whoever takes them must act on all of them, or fail the statement. Call it on a session's event loop.
 */
public final class ChangeCapture {
    private static final int BATCH_BYTES = 1 << 20;
    private static final String TAKE = "SELECT * FROM pgbraid.take_notes($1, $2, " + BATCH_BYTES + ")";

    private final MetadataStore store;
    private final Map<NodeId, String> knownKeys = new ConcurrentHashMap<>();

    /** The notes of one statement on one node, which are on their way. */
    @FunctionalInterface
    interface Notes {
        /**
         * Gives the action each batch but the last, in turn and as {@code take_notes} spells it. Completes with the last,
         * which its taker can send along with what follows. Empty if there are no notes.
         */
        CompletableFuture<Optional<String>> upToLast(Function<String, CompletableFuture<?>> action);
    }

    public ChangeCapture(MetadataStore store) {
        this.store = store;
    }

    /** It blocks a worker if some node's key has yet to be read. */
    public CompletableFuture<Keys> keysOf(TaskContext context, Collection<NodeId> nodes) {
        Map<NodeId, String> keys = new HashMap<>(knownKeys);
        CompletableFuture<Void> read = keys.keySet().containsAll(nodes)
                ? Futures.done()
                : context.loop().offload(() -> nodes.forEach(node -> keys.computeIfAbsent(node, this::readKey)));
        return read.thenApply(ignored -> new Keys(context.nodes(), keys));
    }

    private String readKey(NodeId node) {
        String key = store.query(node, "SELECT key FROM pgbraid.capture_key").get(0)[0];
        knownKeys.put(node, key);
        return key;
    }

    static Parameter text(String ascii) {
        return Parameter.text(ascii, US_ASCII);
    }

    /** The keys by which a proxy proves to some nodes that it is no client, for one statement. */
    public final class Keys {
        private final NodeTransaction nodes;
        private final Map<NodeId, String> keys;

        private Keys(NodeTransaction nodes, Map<NodeId, String> keys) {
            this.nodes = nodes;
            this.keys = keys;
        }

        /** Runs a statement whose first parameter is the node's key. */
        public CompletableFuture<NodeResult> call(NodeId node, String sql, Parameter... others) {
            Parameter[] parameters = Stream.concat(Stream.of(text(requireNonNull(keys.get(node)))), Stream.of(others))
                    .toArray(Parameter[]::new);
            return nodes.write(node, NodeQuery.confidential(sql, parameters)).whenComplete((result, failure) -> {
                if (failure != null && PgException.from(failure).sqlState().equals(SqlState.INSUFFICIENT_PRIVILEGE)) {
                    // The node may have been restored with another key.
                    knownKeys.remove(node);
                }
            });
        }

        /** Call as soon as the statement is sent. The first batch then takes no round trip of its own. */
        Notes collect(NodeId node) {
            CompletableFuture<NodeResult> first = call(node, TAKE, text("0"));
            return action -> upToLast(node, first, action);
        }

        private CompletableFuture<Optional<String>> upToLast(
                NodeId node, CompletableFuture<NodeResult> taken, Function<String, CompletableFuture<?>> action) {
            return taken.thenCompose(result -> {
                String[] batch = result.rows().get(0);
                if (batch[1] == null) {
                    return completedFuture(Optional.ofNullable(batch[0]));
                }
                CompletableFuture<NodeResult> next = call(node, TAKE, text(batch[1]));
                return action.apply(batch[0]).thenCompose(ignored -> upToLast(node, next, action));
            });
        }
    }
}
