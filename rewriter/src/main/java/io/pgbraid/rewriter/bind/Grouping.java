package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Ordered;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.stream.Stream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/** Builds the aggregate of a grouped SELECT, and restates the later clauses over its columns. */
final class Grouping {
    private final List<List<Integer>> sets;
    private final Namespace names;
    private final List<RexNode> keys;
    private final List<RexNode> measures = new ArrayList<>();
    private final BitSet taken = new BitSet();

    /** @param clauses every expression that is evaluated after grouping */
    Grouping(GroupingSets grouping, Namespace names, List<RexNode> clauses) {
        this.sets = grouping.sets();
        this.names = names;
        this.keys = new ArrayList<>(grouping.keys());
        clauses.forEach(this::collect);
    }

    private void collect(RexNode expression) {
        if (keys.contains(expression) || (measures.contains(expression) && !Expressions.isVolatile(expression))) {
            return;
        }
        if (Expressions.form(expression) instanceof Form.Measure) {
            measures.add(expression);
        } else if (expression instanceof RexInputRef) {
            addDependent(expression);
        } else {
            Expressions.operands(expression).forEach(this::collect);
        }
    }

    /** A column may go ungrouped if its table's primary key is grouped, so it has one value in each group. */
    private void addDependent(RexNode column) {
        boolean determined = names.entries().stream()
                .filter(entry -> !entry.primaryKey().isEmpty() && keys.containsAll(entry.primaryKey()))
                .anyMatch(entry -> Stream.concat(
                                Field.values(PlanNode.concat(entry.columns(), entry.hidden())).stream(),
                                entry.wholeRow().stream())
                        .anyMatch(value -> Expressions.contains(value, column::equals)));
        if (!determined || !sets.isEmpty()) {
            throw new Declined("a grouped expression that is spelled in two ways");
        }
        if (Expressions.type(column).hasNativeEquality()) {
            keys.add(column);
        } else if (!measures.contains(anyValue(column))) {
            measures.add(anyValue(column));
        }
    }

    private static RexNode anyValue(RexNode column) {
        return Scalars.measure(Form.Measure.ANY_VALUE, Expressions.type(column), column);
    }

    RelNode aggregate(Ordered ordered) {
        if (keys.stream().anyMatch(key -> Expressions.behavior(key).returnsSet())) {
            throw new Declined("a set-returning function in GROUP BY");
        }

        SelectRows input = new SelectRows(ordered.relation());
        List<RexNode> plainKeys = keys.stream().map(input::withoutSubqueries).toList();
        List<RexNode> plainMeasures = measures.stream()
                .map(measure -> Expressions.measureOf(measure).name().equals("grouping")
                        ? grouping(measure, plainKeys)
                        : input.withoutSubqueries(ordered.impose(measure)))
                .toList();
        return new PgAggregate(input.relation(), plainKeys, sets, plainMeasures);
    }

    private RexNode grouping(RexNode call, List<RexNode> plainKeys) {
        if (!keys.containsAll(Expressions.operands(call))) {
            throw new Declined("a grouped expression that is spelled in two ways");
        }
        return Scalars.withOperands(
                call,
                Expressions.operands(call).stream()
                        .map(key -> plainKeys.get(keys.indexOf(key)))
                        .toList());
    }

    /** The position of a measure, or -1. Each mention of a volatile one has its own. */
    private int take(RexNode measure) {
        for (int at = taken.nextClearBit(0); at < measures.size(); at = taken.nextClearBit(at + 1)) {
            if (measures.get(at).equals(measure)) {
                taken.set(at, Expressions.isVolatile(measure));
                return at;
            }
        }
        return -1;
    }

    /** Call it once for each of the clauses. */
    RexNode above(RexNode expression) {
        return Expressions.replace(expression, part -> {
            // A literal inside an expression is never the key that is spelled like it.
            boolean mayBeKey = part == expression || !(Expressions.form(part) instanceof Form.Literal);
            if (mayBeKey && keys.contains(part)) {
                return Scalars.column(keys.indexOf(part), Expressions.type(part));
            }
            int measure = take(part instanceof RexInputRef ? anyValue(part) : part);
            return measure < 0 ? null : Scalars.column(keys.size() + measure, Expressions.type(part));
        });
    }
}
