package io.pgbraid.coordinator.task;

import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.nio.charset.Charset;
import java.util.Arrays;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.function.Function;

/** Blocking calls to the nodes, in the client's transaction and with its role. Arguments are bound as text. */
public final class NodeCalls {
    private final TaskContext context;

    public NodeCalls(TaskContext context) {
        this.context = context;
    }

    public NodeQuery query(String sql, Object... arguments) {
        Charset charset = context.scope().charset();
        return NodeQuery.of(
                sql,
                Arrays.stream(arguments)
                        .map(argument -> argument instanceof Optional<?> nullable ? nullable : Optional.of(argument))
                        .map(value -> Parameter.text(value.map(Object::toString).orElse(null), charset))
                        .toArray(Parameter[]::new));
    }

    public List<String[]> read(NodeId node, String sql, Object... arguments) {
        return await(context.nodes().read(node, query(sql, arguments))).rows();
    }

    /** On all these nodes at once. The result has their order. */
    public Map<NodeId, List<String[]>> readEach(Collection<NodeId> nodes, String sql, Object... arguments) {
        NodeQuery query = query(sql, arguments);
        Map<NodeId, CompletableFuture<NodeResult>> asked = new LinkedHashMap<>();
        nodes.forEach(node -> asked.put(node, context.nodes().read(node, query)));
        Map<NodeId, List<String[]>> rows = new LinkedHashMap<>();
        asked.forEach((node, answer) -> rows.put(node, await(answer).rows()));
        return rows;
    }

    /** The first cell of a query that returns a row. */
    public String value(NodeId node, String sql, Object... arguments) {
        return read(node, sql, arguments).get(0)[0];
    }

    public boolean exists(NodeId node, String query) {
        return value(node, "SELECT EXISTS (" + query + ")").equals("t");
    }

    public NodeResult write(NodeId node, String sql, Object... arguments) {
        return await(context.nodes().write(node, query(sql, arguments)));
    }

    /** On all these nodes at once. */
    public void write(Collection<NodeId> nodes, String sql, Object... arguments) {
        NodeQuery query = query(sql, arguments);
        inParallel(nodes, node -> context.nodes().write(node, query));
    }

    /** Runs the statement as it is. Returns the command tag. */
    public String runOnHome() {
        return write(context.scope().catalog().home(), context.statement().text())
                .tag();
    }

    /** Answers the client with a query that has the statement's parameters and columns. Returns the command tag. */
    public String relayFromHome(String sql) {
        NodeQuery query = new NodeQuery(sql, context.parameters(), context.formats());
        NodeCursor cursor =
                context.nodes().open(new NodeScan(context.scope().catalog().home(), query, Delivery.STREAM));
        while (true) {
            RowChunk chunk = await(cursor.next());
            await(context.client().send(chunk));
            if (chunk.tag() != null) {
                return chunk.tag();
            }
        }
    }

    public static void inParallel(Collection<NodeId> nodes, Function<NodeId, CompletableFuture<?>> request) {
        nodes.stream().map(request).toList().forEach(NodeCalls::await);
    }

    /** Throws a failure as the {@link PgException} that it is. */
    public static <T> T await(CompletableFuture<T> future) {
        try {
            return future.join();
        } catch (CompletionException failure) {
            throw PgException.from(failure);
        }
    }

    public void notice(String message) {
        context.client().notice(new PgException(SqlState.SUCCESSFUL_COMPLETION, message).withSeverity("NOTICE"));
    }
}
