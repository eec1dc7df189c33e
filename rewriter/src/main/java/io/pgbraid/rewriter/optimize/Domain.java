package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.DistinctOn;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Ordered;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.algebra.SharedRows;
import io.pgbraid.rewriter.deparse.NativeExpressions;
import io.pgbraid.rewriter.physical.Collation;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Frame;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/**
 * Decorrelates the subqueries that no simpler rule can. Take {@code (SELECT count(*) FROM p WHERE p.id < t.n)}. Its
 * domain is the set of distinct values of {@code t.n}, its argument. The subquery is computed for all those values at
 * once, with the domain's columns carried along, and is then joined back to the outer rows on those columns.
 */
final class Domain {
    static final int MAX_COPIED_OPERATORS = 16;

    private final RelNode values;
    private final int size;

    /** Each argument in terms of the domain's columns. */
    private final List<RexNode> arguments;

    private Domain(RelNode values, List<RexNode> arguments) {
        this.values = values;
        this.size = Relations.width(values);
        this.arguments = arguments;
    }

    static RelNode join(Apply apply) {
        List<RexNode> keys = new ArrayList<>();
        List<RexNode> arguments = apply.arguments().stream()
                .map(argument -> addKeys(argument, keys))
                .toList();
        Origin origin = origin(apply.left(), keys);
        RelNode outer = origin.rows;
        RelNode values = Relations.distinct(origin.keys);
        RelNode left = Relations.append(outer, keys);
        RelNode right = new Domain(values, arguments).dependent(apply.right());
        PgJoin join = apply.join();
        int outerWidth = Relations.width(outer);
        UnaryOperator<RexNode> move =
                each -> Expressions.renumber(each, column -> column < outerWidth ? column : column + keys.size());
        RexNode condition = Scalars.and(sameValues(left, right, keys.size()), move.apply(join.condition()));
        RelNode joined = new PgJoin(join.kind(), left, right, condition, move.apply(join.comparison()));
        return Relations.bounded(Relations.project(
                joined, Relations.columns(join).stream().map(move).toList()));
    }

    /** A volatile subquery may answer equal arguments differently, so each outer row's number is one more argument. */
    static RelNode joinEachRow(Apply apply) {
        int width = Relations.width(apply.left());
        PgWindow.Call number = new PgWindow.Call(Scalars.measure("row_number", ColumnType.BIGINT), Frame.DEFAULT);
        RelNode left = new PgWindow(apply.left(), List.of(), List.of(), List.of(number));
        UnaryOperator<RexNode> move =
                each -> Expressions.renumber(each, column -> column < width ? column : column + 1);
        Apply numbered = new Apply(
                apply.join().with(left, apply.right(), move),
                PlanNode.concat(apply.arguments(), List.of(Relations.column(left, width))));
        return Relations.project(
                join(numbered), Relations.columns(apply).stream().map(move).toList());
    }

    /**
     * Whether the relation must be computed for each value of the domain. An uncorrelated subquery or WITH query runs
     * once, as in PostgreSQL.
     */
    private static boolean depends(RelNode relation) {
        return Relations.isCorrelated(relation) || runsVolatileCode(relation);
    }

    private static boolean runsVolatileCode(RelNode relation) {
        if (relation instanceof SharedRows) {
            return false;
        }
        List<RelNode> inputs = relation instanceof PgJoin join ? List.of(join.left()) : relation.getInputs();
        return Relations.ownBehavior(relation).isVolatile() || inputs.stream().anyMatch(Domain::runsVolatileCode);
    }

    /**
     * Adds the keys that identify an argument's value. SQL's equality is not enough for that: 1.0 and 1.00 may give
     * different results, and some types have no equality at all.
     */
    private static RexNode addKeys(RexNode argument, List<RexNode> keys) {
        ColumnType type = Expressions.type(argument);
        NativeExpressions.requireShippable(type);
        NativeType known = type.hasNativeEquality() ? type.nativeType() : null;
        RexNode text = Scalars.cast(argument, ColumnType.TEXT.withCollation(Collation.databaseDefault(false)));
        if (known == null) {
            if (type.collation() != null && !type.collation().deterministic()) {
                throw new Declined("a subquery that is correlated by a value with a collation of its own");
            }
            return Scalars.cast(Scalars.column(Expressions.intern(keys, text), Expressions.type(text)), type);
        }
        if (known == NativeType.NUMERIC || known.isFloat()) {
            Expressions.intern(keys, text);
        }
        return Scalars.column(Expressions.intern(keys, argument), type);
    }

    /**
     * The outer rows, and a relation that has at least their keys. Outer rows that hold earlier subqueries would double
     * with each one more, so the keys of a large tree are taken from a part of it.
     */
    private static Origin origin(RelNode outer, List<RexNode> keys) {
        boolean passesColumns = outer instanceof Filter
                || outer instanceof Project
                || (outer instanceof PgJoin join && join.kind() != JoinKind.FULL);
        if (passesColumns && Relations.size(outer) > MAX_COPIED_OPERATORS) {
            List<RexNode> inner = Expressions.substitute(keys, Relations.projection(outer));
            List<RelNode> inputs = new ArrayList<>(outer.getInputs());
            if (Expressions.canInline(inner) && Expressions.columns(inner).length() <= Relations.width(inputs.get(0))) {
                Origin below = origin(inputs.get(0), inner);
                inputs.set(0, below.rows);
                return new Origin(Relations.withInputs(outer, inputs), below.keys);
            }
        }
        RelNode rows = stable(outer);
        return new Origin(rows, Relations.project(rows, keys));
    }

    private record Origin(RelNode rows, RelNode keys) {}

    /** The outer rows are read twice, and must be the same both times. */
    private static RelNode stable(RelNode outer) {
        if (Relations.isRepeatable(outer)) {
            return outer;
        }
        if (Relations.isCorrelated(outer) || Relations.variesByRound(outer)) {
            throw new Declined("nested correlated subqueries over rows that may differ from run to run");
        }
        return new SharedRows(outer);
    }

    /** The last columns of two relations are the same, NULLs included. */
    private static RexNode sameValues(RelNode left, RelNode right, int columns) {
        List<RexNode> first = last(left, columns);
        List<RexNode> second = Expressions.shift(last(right, columns), Relations.width(left));
        return Scalars.and(IntStream.range(0, columns)
                .mapToObj(index -> Scalars.compare(first.get(index), Equality.NULL_SAFE, second.get(index)))
                .toList());
    }

    private static List<RexNode> last(RelNode relation, int columns) {
        return Relations.columns(relation, Relations.width(relation) - columns, Relations.width(relation));
    }

    /** The relation's rows for every value of the domain, whose columns come last. */
    private RelNode dependent(RelNode relation) {
        if (!depends(relation) || (Relations.isTableFree(relation) && !Relations.isCorrelated(relation))) {
            return new PgJoin(JoinKind.INNER, relation, values, Scalars.ALWAYS);
        } else if (Relations.isTableFree(relation)) {
            return domainLast(new Apply(new PgJoin(JoinKind.INNER, values, relation, Scalars.ALWAYS), arguments), 0);
        } else if (relation instanceof Filter filter) {
            RelNode input = dependent(filter.getInput());
            return Relations.filter(input, List.of(over(input).apply(filter.getCondition())));
        } else if (relation instanceof Project project) {
            RelNode input = dependent(project.getInput());
            return Relations.project(
                    input,
                    PlanNode.concat(
                            project.getProjects().stream().map(over(input)).toList(), last(input, size)));
        } else if (relation instanceof PgJoin join && join.kind() != JoinKind.FULL) {
            return dependentJoin(join);
        } else if (relation instanceof Apply apply) {
            RelNode left = dependent(apply.left());
            PgJoin join = apply.join().with(left, apply.right(), overJoin(left));
            return domainLast(
                    new Apply(join, apply.arguments().stream().map(over(left)).toList()),
                    Relations.width(apply.left()));
        } else if (relation instanceof PgAggregate aggregate && aggregate.sets().isEmpty()) {
            return aggregate(aggregate);
        }
        return other(relation);
    }

    private RelNode other(RelNode relation) {
        if (relation instanceof PgWindow window) {
            RelNode input = dependent(window.input());
            List<PgWindow.Call> calls =
                    window.calls().stream().map(call -> call.map(over(input))).toList();
            return domainLast(
                    new PgWindow(input, withDomain(window.partition(), input), window.order(), calls),
                    Relations.width(window.input()));
        } else if (relation instanceof PgSort sort) {
            return dependent(sort.input());
        } else if (relation instanceof PgLimit limit) {
            return limit(limit);
        } else if (relation instanceof DistinctOn distinct) {
            return numbered(
                    distinct.input(),
                    distinct.keys(),
                    "row_number",
                    (number, bind) -> Scalars.compare(number, "=", Scalars.bigint(1)));
        } else if (relation instanceof PgSetOperation) {
            return Relations.mapInputs(relation, this::dependent);
        }
        throw new Declined("a correlated subquery with a full join, grouping sets or recursion");
    }

    /** Restates an expression over an input's columns and arguments, now that the input ends in the domain. */
    private UnaryOperator<RexNode> over(RelNode input) {
        List<RexNode> bound = Expressions.shift(arguments, Relations.width(input) - size);
        return each -> Expressions.replace(
                each,
                part -> Expressions.form(part) instanceof Form.Argument argument ? bound.get(argument.index()) : null);
    }

    private UnaryOperator<RexNode> overJoin(RelNode left) {
        int width = Relations.width(left) - size;
        return each -> over(left).apply(Expressions.renumber(each, column -> column < width ? column : column + size));
    }

    private RelNode domainLast(RelNode relation, int position) {
        List<RexNode> columns = new ArrayList<>(Relations.columns(relation));
        Collections.rotate(columns.subList(position, columns.size()), -size);
        return Relations.project(relation, columns);
    }

    private List<Integer> withDomain(List<Integer> columns, RelNode input) {
        return PlanNode.concat(
                columns,
                last(input, size).stream().map(Expressions::columnIndex).toList());
    }

    private RelNode dependentJoin(PgJoin join) {
        boolean rightDepends = Relations.isCorrelated(join.right());
        if (join.kind() == JoinKind.INNER && rightDepends && !Relations.isCorrelated(join.left())) {
            return dependent(join.swapped());
        }
        RelNode left = dependent(join.left());
        RelNode right = rightDepends ? dependent(join.right()) : join.right();
        RexNode condition = Scalars.and(
                rightDepends ? sameValues(left, right, size) : Scalars.ALWAYS,
                overJoin(left).apply(join.condition()));
        RelNode joined =
                new PgJoin(join.kind(), left, right, condition, overJoin(left).apply(join.comparison()));
        return domainLast(Relations.keepFirst(joined, Relations.width(join) + size), Relations.width(join.left()));
    }

    private RelNode aggregate(PgAggregate aggregate) {
        RelNode input = dependent(aggregate.input());
        if (!aggregate.isScalar()) {
            List<RexNode> keys =
                    PlanNode.concat(aggregate.keys().stream().map(over(input)).toList(), last(input, size));
            RelNode groups = new PgAggregate(
                    input,
                    keys,
                    List.of(),
                    aggregate.measures().stream().map(over(input)).toList());
            return domainLast(groups, aggregate.keys().size());
        }
        // Every value needs its row, so one without input gets a padded row that the measures skip.
        int width = Relations.width(aggregate.input());
        RelNode marked = domainLast(Relations.append(input, List.of(Scalars.marker())), width);
        RelNode joined = new PgJoin(JoinKind.LEFT, values, marked, sameValues(values, marked, size));
        RelNode padded = domainLast(Relations.keepFirst(joined, size + width + 1), 0);
        List<RexNode> measures = aggregate.measures().stream()
                .map(over(padded))
                .map(measure -> filtered(measure, Relations.column(padded, width)))
                .toList();
        return domainLast(new PgAggregate(padded, last(padded, size), List.of(), measures), 0);
    }

    private static RexNode filtered(RexNode call, RexNode condition) {
        Form.Measure measure = Expressions.measureOf(call);
        List<RexNode> operands = new ArrayList<>(Expressions.operands(call));
        operands.add(measure.filtered() ? Scalars.and(condition, operands.remove(operands.size() - 1)) : condition);
        return Scalars.call(measure.withFilter(), Expressions.type(call), operands);
    }

    private RelNode limit(PgLimit limit) {
        return numbered(limit.input(), List.of(), limit.ties().isEmpty() ? "row_number" : "rank", (number, bind) -> {
            if (!limit.ties().isEmpty() && !limit.offset().equals(PgLimit.NONE)) {
                throw new Declined("OFFSET and WITH TIES in a correlated subquery");
            }
            return Scalars.and(
                    bounded(number, ">", bind.apply(limit.offset())), bounded(number, "<=", bind.apply(limit.reach())));
        });
    }

    private static RexNode bounded(RexNode number, String operator, RexNode bound) {
        if (bound.equals(PgLimit.NONE)) {
            return Scalars.ALWAYS;
        }
        RexNode unbounded = Scalars.bigint(operator.equals(">") ? 0 : Long.MAX_VALUE);
        return Scalars.compare(
                number, operator, PgLimit.constant(bound).isPresent() ? bound : Scalars.coalesce(bound, unbounded));
    }

    /** Numbers the rows of each value and partition in their order, and keeps those whose number passes the test. */
    private RelNode numbered(
            RelNode relation,
            List<Integer> partition,
            String function,
            BiFunction<RexNode, UnaryOperator<RexNode>, RexNode> test) {
        Ordered ordered = Ordered.withBranches(relation);
        RelNode input = dependent(ordered.relation());
        PgWindow.Call call = new PgWindow.Call(Scalars.measure(function, ColumnType.BIGINT), Frame.DEFAULT);
        RelNode window = new PgWindow(input, withDomain(partition, input), ordered.keys(), List.of(call));
        RelNode kept = Relations.filter(
                window, List.of(test.apply(Relations.column(window, Relations.width(input)), over(input))));
        return Relations.project(kept, PlanNode.concat(Relations.columns(relation), last(input, size)));
    }
}
