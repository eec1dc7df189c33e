package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.capture.ReferenceWrite;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.List;
import java.util.function.Function;

/** Runs {@link WriteStep.Replicate}. */
final class ReplicateRunner {
    private final NodeStatements statements;
    private final Function<List<Relation>, ReferenceWrite> writes;
    private final NodeId home;

    ReplicateRunner(NodeStatements statements, Function<List<Relation>, ReferenceWrite> writes, NodeId home) {
        this.statements = statements;
        this.writes = writes;
        this.home = home;
    }

    String run(WriteStep.Replicate write, BlockingSink sink) {
        // Binding may stage rows, which a step back must not undo.
        NodeQuery query = statements.bind(home, write.sql(), sink.formats());
        ReferenceWrite writer = writes.apply(write.tables());
        if (!write.stepsBack()) {
            return writer.run(write.countsRows(), () -> start(query, sink));
        }
        HeldRows rows = new HeldRows(sink);
        String tag = writer.runSteppingBack(write.countsRows(), () -> start(query, rows.sink()), rows::discard);
        rows.release();
        return tag;
    }

    private ReferenceWrite.Running start(NodeQuery query, BlockingSink sink) {
        NodeCursor started = statements.start(home, query);
        return () -> Cursors.drain(started, sink);
    }
}
