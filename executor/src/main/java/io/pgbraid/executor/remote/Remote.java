package io.pgbraid.executor.remote;

import io.pgbraid.executor.codec.ArrayWriter;
import io.pgbraid.executor.codec.ClientFormat;
import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.memory.BatchRoom;
import io.pgbraid.executor.memory.Meter;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NodeSource;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalInt;
import java.util.function.UnaryOperator;

/**
 * The nodes as one primitive of one query uses them.
 *
 * @param parameters the statement's own
 * @param links the session's id, if nodes can send each other rows
 * @param shipLimit the most bytes that one request may carry
 */
public record Remote(
        NodeAccess nodes,
        NodeId home,
        OptionalInt links,
        List<Parameter> parameters,
        ClientFormat format,
        long shipLimit,
        Workspace workspace,
        BatchRoom room) {

    private static final String OVER_LIMIT = "Narrow the query, or raise the proxy's node_finish_limit.";

    /** Whether the error says that a request would have carried too much. */
    public static boolean isOverShipLimit(PgException error) {
        return OVER_LIMIT.equals(error.fields().get('H'));
    }

    public Remote withOwnMeter() {
        Workspace own = new Workspace(workspace.query(), workspace.total(), workspace.disk(), new Meter());
        return new Remote(nodes, home, links, parameters, format, shipLimit, own, room);
    }

    /** A writer for rows of these types, which are refused if they would not arrive as they are. */
    ArrayWriter writer(List<ColumnType> types) {
        types.forEach(format::checkRoundTrip);
        return new ArrayWriter(types);
    }

    void checkSize(long bytes) {
        if (bytes > shipLimit) {
            throw new PgException(
                            SqlState.CONFIGURATION_LIMIT_EXCEEDED,
                            "the query would send more than " + shipLimit + " bytes of intermediate rows to a node")
                    .withHint(OVER_LIMIT);
        }
    }

    /** Starts a statement with shipped rows after its own parameters. */
    NodeCursor open(NodeSource.Target target, List<ArrayWriter> shipped, RowCodec codec, Delivery delivery) {
        return open(target, shipped, codec, delivery, UnaryOperator.identity());
    }

    NodeCursor open(
            NodeSource.Target target,
            List<ArrayWriter> shipped,
            RowCodec codec,
            Delivery delivery,
            UnaryOperator<NodeQuery> edit) {
        long bytes = shipped.stream().mapToLong(ArrayWriter::bytes).sum();
        checkSize(bytes);
        workspace.meter().addSent(bytes);
        List<Parameter> all = new ArrayList<>(target.parameters());
        shipped.forEach(rows -> all.addAll(rows.parameters()));
        return nodes.open(
                new NodeScan(target.node(), edit.apply(new NodeQuery(target.sql(), all, codec.formats())), delivery));
    }
}
