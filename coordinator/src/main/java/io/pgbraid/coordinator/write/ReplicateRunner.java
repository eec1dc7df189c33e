package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.capture.ReferenceWrite;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Relation;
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
        return writes.apply(write.tables()).run(write.countsRows(), () -> {
            List<NodeCursor> started = statements.startEach(List.of(home), write.sql(), sink.formats());
            return () -> Cursors.concatenate(started, sink);
        });
    }
}
