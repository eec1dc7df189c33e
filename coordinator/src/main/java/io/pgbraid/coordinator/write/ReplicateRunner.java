package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.List;

/** Runs {@link WriteStep.Replicate}. */
final class ReplicateRunner {
    private final NodeStatements statements;
    private final IntermediateResults results;
    private final Catalog catalog;

    ReplicateRunner(NodeStatements statements, IntermediateResults results, Catalog catalog) {
        this.statements = statements;
        this.results = results;
        this.catalog = catalog;
    }

    String run(WriteStep.Replicate write, BlockingSink sink) {
        if (write.images().isEmpty()) {
            String tag = statements.run(catalog.home(), write.onHome(), true, sink);
            applyToCopies(write, Cursors.countOf(tag));
            return tag;
        }
        IntermediateResult images = results.forAll(write.images().orElseThrow());
        String tag = statements.run(
                catalog.home(),
                write.onHome(),
                true,
                sink.afterHidden(1, results.charset(), row -> images.add(requireNonNull(row.get(0)))));
        if (images.rows() > 0) {
            applyToCopies(write, images.rows());
        }
        return tag;
    }

    private void applyToCopies(WriteStep.Replicate write, long expectedRows) {
        List<NodeId> others = catalog.otherNodeIds();
        if (others.isEmpty()) {
            return;
        }
        String total = Cursors.concatenate(
                statements.startEach(others, write.onCopies(), ResultFormats.TEXT), BlockingSink.NONE);
        if (Cursors.countOf(total) != expectedRows * others.size()) {
            throw new PgException(
                            SqlState.SERIALIZATION_FAILURE,
                            "the copies of reference table " + write.table() + " do not hold the same rows")
                    .withHint("Run the transaction again. If this error stays, see pgbraid.verify().");
        }
    }
}
