package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/** An aggregate that needs whole groups stays in the proxy, but nodes can still compute its keys and arguments. */
final class ComputeArgumentsOnNodes extends GatherRule<PgAggregate> {
    ComputeArgumentsOnNodes() {
        super(PgAggregate.class);
    }

    @Override
    Optional<RelNode> rewrite(PgAggregate aggregate) {
        return unordered(aggregate.input())
                .filter(gather -> !aggregate.isMerging()
                        && aggregate.sets().isEmpty()
                        && admit(aggregate, gather.locus()).isPresent())
                .flatMap(gather -> {
                    List<RexNode> columns = new ArrayList<>();
                    List<RexNode> keys = aggregate.keys().stream()
                            .map(key -> computed(key, Scalars.ALWAYS, columns))
                            .toList();
                    List<RexNode> measures = aggregate.measures().stream()
                            .map(call -> measure(call, columns))
                            .toList();
                    Gather input = new Gather(
                            Relations.project(gather.fragment(), columns),
                            gather.locus().through(columns));
                    return columns.stream().allMatch(RexInputRef.class::isInstance)
                            ? Optional.empty()
                            : Optional.of(new PgAggregate(input, keys, List.of(), measures).asMerging());
                });
    }

    /** An argument is evaluated only for the rows that pass the FILTER. */
    private static RexNode measure(RexNode call, List<RexNode> columns) {
        List<RexNode> operands = Expressions.operands(call);
        int last = operands.size() - 1;
        Form.Measure measure = Expressions.measureOf(call);
        boolean filtered = measure.filtered();
        int direct = measure.withinGroup() ? measure.arguments() : 0;
        return Scalars.withOperands(
                call,
                IntStream.rangeClosed(0, last)
                        .mapToObj(index -> index < direct
                                ? operands.get(index)
                                : computed(
                                        operands.get(index),
                                        filtered && index < last ? operands.get(last) : Scalars.ALWAYS,
                                        columns))
                        .toList());
    }

    private static RexNode computed(RexNode expression, RexNode guard, List<RexNode> columns) {
        if (Expressions.columns(expression).isEmpty() && !Expressions.isVolatile(expression)) {
            return expression;
        }
        // A record cannot come back from the proxy, so the columns that it is made of travel instead.
        boolean whole = Expressions.type(expression).canShip() && !Expressions.isVolatile(guard);
        if (whole && !(expression instanceof RexInputRef)) {
            RexNode guarded = guard.equals(Scalars.ALWAYS) ? expression : Scalars.onlyIf(guard, expression);
            return Scalars.column(Expressions.intern(columns, guarded), Expressions.type(expression));
        }
        return Expressions.replace(
                expression,
                part -> part instanceof RexInputRef
                        ? Scalars.column(Expressions.intern(columns, part), Expressions.type(part))
                        : null);
    }
}
