package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.capture.ReferenceWrite;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.List;
import java.util.concurrent.CompletableFuture;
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

    CompletableFuture<String> run(WriteStep.Replicate write, StepSink sink) {
        ReferenceWrite writer = writes.apply(write.tables());
        HeldRows rows = new HeldRows(sink);
        // Binding may stage rows, which a step back must not undo.
        return statements
                .bind(home, write.sql(), sink.formats())
                .thenCompose(query -> write.stepsBack()
                        ? writer.runSteppingBack(
                                write.countsRows(), () -> statements.run(home, query, true, rows.sink()), rows::discard)
                        : writer.begin()
                                .thenCompose(ignored ->
                                        writer.finish(write.countsRows(), statements.run(home, query, true, sink))))
                .thenCompose(tag -> rows.release().thenApply(ignored -> tag));
    }
}
