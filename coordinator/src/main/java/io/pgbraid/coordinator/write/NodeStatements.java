package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import java.util.List;
import java.util.function.UnaryOperator;

/** Sends a plan's statements to nodes, in the client's transaction. */
final class NodeStatements {
    private final NodeTransaction nodes;
    private final SlotBinder binder;

    NodeStatements(NodeTransaction nodes, SlotBinder binder) {
        this.nodes = nodes;
        this.binder = binder;
    }

    /** Returns the command tag. */
    String run(NodeId node, StatementTemplate sql, boolean writes, BlockingSink sink) {
        return run(node, binder.on(node).append(sql).build(sink.formats()), writes, sink);
    }

    String run(NodeId node, NodeQuery query, boolean writes, BlockingSink sink) {
        return Cursors.drain(
                writes ? nodes.openWrite(node, query) : nodes.open(new NodeScan(node, query, Delivery.STREAM)), sink);
    }

    /** The rows of a small query, as text. */
    List<String[]> read(NodeId node, UnaryOperator<StatementBuilder> sql) {
        return nodes.read(node, sql.apply(binder.on(node)).build(ResultFormats.TEXT))
                .join()
                .rows();
    }

    /** The same for a query that locks rows. */
    List<String[]> lock(NodeId node, StatementTemplate sql) {
        return nodes.write(node, binder.on(node).append(sql).build(ResultFormats.TEXT))
                .join()
                .rows();
    }

    NodeQuery bind(NodeId node, StatementTemplate sql, ResultFormats formats) {
        return binder.on(node).append(sql).build(formats);
    }

    NodeCursor start(NodeId node, NodeQuery write) {
        return nodes.openWrite(node, write);
    }
}
