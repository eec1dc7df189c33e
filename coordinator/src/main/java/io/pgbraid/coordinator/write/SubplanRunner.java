package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.writeplan.Preparation;
import java.util.Iterator;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Runs {@link Preparation.Subplan} and {@link Preparation.RouteRows}: keeps the rows of a step as an intermediate result. */
final class SubplanRunner {
    private final NodeStatements statements;
    private final IntermediateResults results;
    private final NodeId home;

    SubplanRunner(NodeStatements statements, IntermediateResults results, NodeId home) {
        this.statements = statements;
        this.results = results;
        this.home = home;
    }

    /**
     * Returns the number of rows.
     *
     * @param source runs the subplan's step
     */
    long keep(Preparation.Subplan subplan, Consumer<BlockingSink> source) {
        return collect(source, results.forAll(subplan.result())).rows();
    }

    private IntermediateResult collect(Consumer<BlockingSink> source, IntermediateResult lines) {
        source.accept(text(row -> lines.add(Lines.of(row))));
        return lines;
    }

    RoutedRows route(Preparation.RouteRows step, Consumer<BlockingSink> source) {
        RoutedRows rows = results.forOwners(step.result());
        if (step.key() instanceof Preparation.RowKey.InColumn key) {
            source.accept(text(row -> rows.route(step.table(), row.get(key.position()), Lines.of(row))));
        } else if (step.key() instanceof Preparation.RowKey.FromHome key) {
            // The source may be reading the home node, so it must end before that node is asked for more.
            try (IntermediateResult lines = collect(source, results.scratch())) {
                for (int batch = 0; batch < lines.batches() && lines.rows() > 0; batch++) {
                    Iterator<String> line = lines.lines(batch);
                    statements.run(
                            home,
                            NodeQuery.of(key.sql(), lines.array(batch)),
                            true,
                            text(found -> rows.route(
                                    step.table(),
                                    found.get(key.position()),
                                    Lines.concat(line.next(), Lines.of(found.subList(0, key.defaults()))))));
                }
            }
        } else {
            source.accept(text(row -> rows.route(step.table(), row.get(0), Lines.of(row.subList(1, row.size())))));
        }
        return rows;
    }

    private BlockingSink text(Consumer<List<@Nullable String>> action) {
        return BlockingSink.ofText(results.charset(), action);
    }
}
