package io.pgbraid.coordinator.write;

import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.Slot;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** Runs {@link WriteStep.ReadCluster}, as a statement inside the client's. */
final class ReadRunner {
    private final Function<NodeQuery, NodeCursor> queries;
    private final SlotBinder binder;
    private final Catalog catalog;

    ReadRunner(Function<NodeQuery, NodeCursor> queries, SlotBinder binder, Catalog catalog) {
        this.queries = queries;
        this.binder = binder;
        this.catalog = catalog;
    }

    CompletableFuture<String> run(WriteStep.ReadCluster read, StepSink sink) {
        return binder.bind(() -> open(read, sink.formats())).thenCompose(cursor -> Cursors.drain(cursor, sink));
    }

    private NodeCursor open(WriteStep.ReadCluster read, ResultFormats formats) {
        // The read may use staged rows on any node, and binding for a node stages them there.
        if (read.sql().slots().stream().anyMatch(Slot.Rows.class::isInstance)) {
            catalog.otherNodeIds().forEach(node -> binder.on(node).append(read.sql()));
        }
        return queries.apply(binder.on(catalog.home()).append(read.sql()).build(formats));
    }
}
