package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.writeplan.Preparation;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.stream.IntStream;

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
     * Completes with the number of rows.
     *
     * @param source runs the subplan's step
     */
    CompletableFuture<Long> keep(Preparation.Subplan subplan, Function<StepSink, CompletableFuture<?>> source) {
        IntermediateResult lines = results.forAll(subplan.result());
        return source.apply(into(lines)).thenApply(ignored -> lines.rows());
    }

    private StepSink into(IntermediateResult lines) {
        return results.sink(row -> lines.add(Lines.of(row)));
    }

    CompletableFuture<RoutedRows> route(Preparation.RouteRows step, Function<StepSink, CompletableFuture<?>> source) {
        RoutedRows rows = results.forOwners(step.result());
        CompletableFuture<?> routed;
        if (step.key() instanceof Preparation.RowKey.InColumn key) {
            routed =
                    source.apply(results.sink(row -> rows.route(step.table(), row.get(key.position()), Lines.of(row))));
        } else if (step.key() instanceof Preparation.RowKey.FromHome key) {
            // The source may be reading the home node, so it must end before that node is asked for more.
            IntermediateResult lines = results.scratch();
            routed = source.apply(into(lines))
                    .thenCompose(ignored -> Futures.inTurn(
                            IntStream.range(0, lines.rows() > 0 ? lines.batches() : 0)
                                    .boxed()
                                    .toList(),
                            batch -> passHome(step, key, lines, batch)))
                    .thenRun(lines::close);
        } else {
            routed = source.apply(results.sink(
                    row -> rows.route(step.table(), row.get(0), Lines.of(row.subList(1, row.size())))));
        }
        return routed.thenApply(ignored -> rows);
    }

    private CompletableFuture<String> passHome(
            Preparation.RouteRows step, Preparation.RowKey.FromHome key, IntermediateResult lines, int batch) {
        RoutedRows rows = results.forOwners(step.result());
        return results.touch(() -> Map.entry(lines.array(batch), lines.lines(batch)))
                .thenCompose(read -> statements.run(
                        home,
                        NodeQuery.of(key.sql(), read.getKey()),
                        true,
                        results.sink(found -> rows.route(
                                step.table(),
                                found.get(key.position()),
                                Lines.concat(read.getValue().next(), Lines.of(found.subList(0, key.defaults())))))));
    }
}
