package io.pgbraid.coordinator.write;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.RoutedValues;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Runs {@link Preparation.RouteValues} and {@link Preparation.Evaluate}: has the home node compute what others cannot. */
final class ValuesRunner {
    private final NodeStatements statements;
    private final SlotBinder binder;
    private final NodeId home;

    ValuesRunner(NodeStatements statements, SlotBinder binder, NodeId home) {
        this.statements = statements;
        this.binder = binder;
        this.home = home;
    }

    /** Completes with the number of rows. */
    CompletableFuture<Long> route(Preparation.RouteValues step, WriteArguments arguments) {
        return binder.bind(() -> new RoutedValues(step, arguments))
                .thenCompose(rows -> fillDefaults(step, arguments, rows)
                        .thenCompose(ignored -> fillCells(step, arguments, rows))
                        .thenCompose(ignored -> binder.bind(rows::route))
                        .thenApply(owners -> {
                            arguments.setOwners(step.result(), owners);
                            binder.setValues(step.result(), rows);
                            return (long) step.rows().size();
                        }));
    }

    private CompletableFuture<?> fillDefaults(
            Preparation.RouteValues step, WriteArguments arguments, RoutedValues rows) {
        WriteStep.RunOnNode defaults = step.defaults().orElse(null);
        return defaults == null
                ? Futures.done()
                : statements.run(home, defaults.sql(), defaults.writes(), numbered(arguments, rows::setDefaults));
    }

    private CompletableFuture<?> fillCells(Preparation.RouteValues step, WriteArguments arguments, RoutedValues rows) {
        return rows.homeCells() == 0
                ? Futures.done()
                : binder.bind(() -> rows.appendEvaluation(binder.on(home)).build(ResultFormats.TEXT))
                        .thenCompose(query -> statements.run(
                                home,
                                query,
                                step.cellsWrite(),
                                numbered(arguments, (index, row) -> rows.setHomeCell(index, row.get(0)))));
    }

    /** Gives the action each row as text, with its place from 0. */
    private static StepSink numbered(WriteArguments arguments, BiConsumer<Integer, List<@Nullable String>> action) {
        Iterator<Integer> places = IntStream.iterate(0, place -> place + 1).iterator();
        return StepSink.ofText(arguments.charset(), row -> action.accept(places.next(), row));
    }

    /** Completes with the number of values that it has computed. Only a distribution argument can be other than one row. */
    CompletableFuture<Long> evaluate(Preparation.Evaluate step, WriteArguments arguments) {
        if (arguments.literal(step.result()).isPresent()) {
            return completedFuture(0L);
        }
        return statements.read(home, out -> out.append(step.sql())).thenApply(rows -> {
            if (rows.size() != 1) {
                throw PgException.refusal(
                        "a distribution argument cannot be a set", "Call the function once for each key.");
            }
            arguments.set(step.result(), rows.get(0)[0]);
            return 1L;
        });
    }
}
