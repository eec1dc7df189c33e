package io.pgbraid.coordinator.write;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.task.StatementValues;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.Generated;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.RoutedValues;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiConsumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Runs {@link Preparation.RouteValues} and {@link Preparation.Evaluate}: supplies what a row's node cannot compute. */
final class ValuesRunner {
    private final NodeStatements statements;
    private final SlotBinder binder;
    private final StatementValues values;
    private final NodeId home;

    ValuesRunner(NodeStatements statements, SlotBinder binder, StatementValues values, NodeId home) {
        this.statements = statements;
        this.binder = binder;
        this.values = values;
        this.home = home;
    }

    /** Completes with the number of rows. */
    CompletableFuture<Long> route(Preparation.RouteValues step, WriteArguments arguments) {
        return binder.bind(() -> new RoutedValues(step, arguments))
                .thenCompose(rows -> generate(step.generation(), rows)
                        .thenCompose(ignored -> fillDefaults(step, arguments, rows))
                        .thenCompose(ignored -> fillCells(step, arguments, rows))
                        .thenCompose(ignored -> binder.bind(rows::route))
                        .thenCompose(owners -> {
                            arguments.setOwners(step.result(), owners);
                            binder.setValues(step.result(), rows);
                            return values.readTimeOn(owners.nodes()).thenApply(ignored -> (long) rows.size());
                        }));
    }

    private CompletableFuture<?> generate(Preparation.Generation generation, RoutedValues rows) {
        Map<Generated.NextValue, Integer> draws = rows.draws();
        CompletableFuture<Map<Generated.NextValue, long[]>> drawn = draws.isEmpty()
                ? completedFuture(Map.of())
                : values.draw(generation.named(), draws, generation.recalledByCode());
        return drawn.thenCompose(numbers -> binder.bind(() -> rows.generate(numbers)));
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
                : values.readTimeOn(Stream.concat(Stream.of(home), step.table().map().nodes().stream())
                                .distinct()
                                .toList())
                        .thenCompose(ignored -> binder.bind(
                                () -> rows.appendEvaluation(binder.on(home)).build(ResultFormats.TEXT)))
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
