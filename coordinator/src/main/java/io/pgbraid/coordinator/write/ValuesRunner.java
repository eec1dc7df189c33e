package io.pgbraid.coordinator.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.writeplan.Preparation;
import io.pgbraid.rewriter.writeplan.RoutedValues;
import io.pgbraid.rewriter.writeplan.WriteArguments;
import java.util.Iterator;
import java.util.List;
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

    /** Returns the number of rows. */
    long route(Preparation.RouteValues step, WriteArguments arguments) {
        RoutedValues rows = new RoutedValues(step, arguments);
        step.defaults()
                .ifPresent(defaults -> statements.run(
                        home, defaults.sql(), defaults.writes(), numbered(arguments, rows::setDefaults)));
        if (rows.homeCells() > 0) {
            statements.run(
                    home,
                    rows.appendEvaluation(binder.on(home)).build(ResultFormats.TEXT),
                    step.cellsWrite(),
                    numbered(arguments, (index, row) -> rows.setHomeCell(index, row.get(0))));
        }
        arguments.setOwners(step.result(), rows.route());
        binder.setValues(step.result(), rows);
        return step.rows().size();
    }

    /** Gives the action each row as text, with its place from 0. */
    private static BlockingSink numbered(WriteArguments arguments, BiConsumer<Integer, List<@Nullable String>> action) {
        Iterator<Integer> places = IntStream.iterate(0, place -> place + 1).iterator();
        return BlockingSink.ofText(arguments.charset(), row -> action.accept(places.next(), row));
    }

    /** Returns the number of values that it has computed. Only a distribution argument can be other than one row. */
    long evaluate(Preparation.Evaluate step, WriteArguments arguments) {
        if (arguments.literal(step.result()).isPresent()) {
            return 0;
        }
        List<String[]> rows = statements.read(home, out -> out.append(step.sql()));
        if (rows.size() != 1) {
            throw PgException.refusal(
                    "a distribution argument cannot be a set", "Call the function once for each key.");
        }
        arguments.set(step.result(), rows.get(0)[0]);
        return 1;
    }
}
