package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.StatementBuilder;
import io.pgbraid.rewriter.writeplan.StatementTemplate;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.UnaryOperator;

/** Sends a plan's statements to nodes, in the client's transaction. */
final class NodeStatements {
    private final NodeTransaction nodes;
    private final SlotBinder binder;

    NodeStatements(NodeTransaction nodes, SlotBinder binder) {
        this.nodes = nodes;
        this.binder = binder;
    }

    /** Completes with the command tag. */
    CompletableFuture<String> run(NodeId node, StatementTemplate sql, boolean writes, StepSink sink) {
        return bind(node, sql, sink.formats()).thenCompose(query -> run(node, query, writes, sink));
    }

    CompletableFuture<String> run(NodeId node, NodeQuery query, boolean writes, StepSink sink) {
        return Cursors.drain(
                writes ? nodes.openWrite(node, query) : nodes.open(new NodeScan(node, query, Delivery.STREAM)), sink);
    }

    /** The rows of a small query, as text. */
    CompletableFuture<List<String[]>> read(NodeId node, UnaryOperator<StatementBuilder> sql) {
        return binder.bind(() -> sql.apply(binder.on(node)).build(ResultFormats.TEXT))
                .thenCompose(query -> nodes.read(node, query))
                .thenApply(NodeResult::rows);
    }

    /** The same for a query that locks rows. */
    CompletableFuture<List<String[]>> lock(NodeId node, StatementTemplate sql) {
        return bind(node, sql, ResultFormats.TEXT)
                .thenCompose(query -> nodes.write(node, query))
                .thenApply(NodeResult::rows);
    }

    CompletableFuture<NodeQuery> bind(NodeId node, StatementTemplate sql, ResultFormats formats) {
        return binder.bind(() -> binder.on(node).append(sql).build(formats));
    }
}
