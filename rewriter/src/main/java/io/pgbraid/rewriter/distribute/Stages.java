package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.BiFunction;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/**
 * Splits one aggregate into a partial stage for the nodes and a final stage for the proxy. For example, avg becomes a
 * sum and a count, which the proxy adds up and divides. Every result keeps the type and the scale that PostgreSQL gives
 * it.
 */
final class Stages {
    private static final Set<String> SELF_MERGING = Set.of(
            "min", "max", "bool_and", "bool_or", "every", "bit_and", "bit_or", "bit_xor", Form.Measure.ANY_VALUE);

    /** Far more digits than a root's rounding to the scale of its square can depend on. */
    private static final String ROOT = "(SELECT pg_catalog.round(pg_catalog.sqrt(pg_catalog.round(v, 2 * s + 60)), s)"
            + " FROM (SELECT v, COALESCE(pg_catalog.scale(v), 0) FROM (SELECT {}) square(v)) scaled(v, s))";

    private final PgAggregate aggregate;
    private final Locus.Spread locus;

    /** What nodes group by: the keys, and the arguments of DISTINCT aggregates. */
    private final List<RexNode> keys;

    private final List<RexNode> partials = new ArrayList<>();
    private final List<RexNode> merges = new ArrayList<>();

    Stages(PgAggregate aggregate, Locus.Spread locus) {
        this.aggregate = aggregate;
        this.locus = locus;
        this.keys = new ArrayList<>(aggregate.keys());
    }

    /**
     * Empty if some measure needs all of its rows in one place.
     *
     * @param firstStage given keys and measures over the aggregate's input, yields them for each of some parts of it
     */
    Optional<RelNode> over(BiFunction<List<RexNode>, List<RexNode>, RelNode> firstStage) {
        if (aggregate.measures().stream().anyMatch(call -> Expressions.isVolatile(call) && !readsOperandsOnce(call))) {
            return Optional.empty();
        }
        aggregate.measures().stream()
                .filter(this::needsValues)
                .forEach(call -> Expressions.intern(keys, valueOf(call)));
        List<RexNode> outputs =
                new ArrayList<>(Relations.columns(aggregate, 0, aggregate.keys().size()));
        List<RexNode> finalKeys = List.copyOf(outputs);
        for (RexNode measure : aggregate.measures()) {
            Optional<RexNode> result = split(measure);
            if (result.isEmpty()) {
                return Optional.empty();
            }
            outputs.add(Scalars.cast(result.get(), Expressions.type(measure)));
        }
        RelNode parts = firstStage.apply(keys, partials);
        return Optional.of(
                Relations.project(new PgAggregate(parts, finalKeys, aggregate.sets(), merges).asMerging(), outputs));
    }

    private static boolean readsOperandsOnce(RexNode call) {
        Form.Measure measure = Expressions.measureOf(call);
        return !measure.distinct()
                && (SELF_MERGING.contains(measure.name())
                        || Set.of("count", "sum").contains(measure.name()));
    }

    /** Distinct values can be counted on each node only if no two nodes share one. */
    private boolean needsValues(RexNode call) {
        Form.Measure measure = Expressions.measureOf(call);
        if (!measure.distinct() || !measure.ignoresOrder()) {
            return false;
        }
        RexNode argument = Expressions.operands(call).get(0);
        boolean disjoint = locus.isKey(argument)
                && Set.of("count", "sum", "avg").contains(measure.name())
                && aggregate.sets().isEmpty()
                && aggregate.measures().stream()
                        .allMatch(other -> !Expressions.measureOf(other).distinct()
                                || locus.isKey(Expressions.operands(other).get(0)));
        return !disjoint
                && Expressions.type(argument).canShip()
                && !Expressions.type(argument).equals(PgType.UNKNOWN);
    }

    private static RexNode valueOf(RexNode call) {
        List<RexNode> operands = Expressions.operands(call);
        return Expressions.measureOf(call).filtered()
                ? Scalars.onlyIf(operands.get(1), operands.get(0))
                : operands.get(0);
    }

    private Optional<RexNode> split(RexNode call) {
        Form.Measure measure = Expressions.measureOf(call);
        ColumnType type = Expressions.type(call);
        List<RexNode> operands = Expressions.operands(call);
        if (measure.name().equals("grouping")) {
            return Optional.of(merge(
                    Scalars.withOperands(call, operands.stream().map(this::key).toList())));
        }
        if (needsValues(call)) {
            return Optional.of(merge(Scalars.call(
                    Form.Measure.builtIn(measure.name(), 1, true, false), type, List.of(key(valueOf(call))))));
        }
        boolean countable =
                !measure.distinct() || (keys.size() == aggregate.keys().size() && locus.isKey(operands.get(0)));
        if (!measure.ignoresOrder() || !countable || !type.canShip()) {
            return Optional.empty();
        }
        if (SELF_MERGING.contains(measure.name())) {
            return Optional.of(merge(Scalars.measure(measure.name(), type, partial(call))));
        }
        return switch (measure.name()) {
            case "count" -> Optional.of(count(call));
            case "sum" -> Optional.of(total(partial(call)));
            case "avg" -> Optional.of(average(call));
            default -> type.equals(ColumnType.NUMERIC) ? Optional.of(spread(call)) : Optional.empty();
        };
    }

    private RexNode key(RexNode value) {
        return Scalars.column(keys.indexOf(value), Expressions.type(value));
    }

    private RexNode partial(RexNode call) {
        return Scalars.column(keys.size() + Expressions.intern(partials, call), Expressions.type(call));
    }

    /** Another aggregate of another value, over the same rows as the call. */
    private RexNode partial(RexNode call, String name, RexNode value, ColumnType type) {
        Form.Measure measure = Expressions.measureOf(call);
        List<RexNode> operands = new ArrayList<>(Expressions.operands(call));
        operands.set(0, value);
        return partial(
                Scalars.call(Form.Measure.builtIn(name, 1, measure.distinct(), measure.filtered()), type, operands));
    }

    private RexNode merge(RexNode call) {
        return Scalars.column(aggregate.keys().size() + Expressions.intern(merges, call), Expressions.type(call));
    }

    private RexNode count(RexNode call) {
        RexNode counts = Expressions.measureOf(call).arguments() == 0
                ? partial(call)
                : partial(call, "count", Expressions.operands(call).get(0), ColumnType.BIGINT);
        return merge(Scalars.measure(Form.Measure.SUM_OF_COUNTS, ColumnType.BIGINT, counts));
    }

    private RexNode total(RexNode sums) {
        return merge(Scalars.measure("sum", typeOfSum(sums), sums));
    }

    private RexNode sum(RexNode call, RexNode value) {
        return total(partial(call, "sum", value, typeOfSum(value)));
    }

    private static ColumnType typeOfSum(RexNode value) {
        ColumnType type = Expressions.type(value);
        NativeType known = type.nativeType();
        return known == NativeType.BIGINT
                ? ColumnType.NUMERIC
                : known != null && known.isInteger() ? ColumnType.BIGINT : type;
    }

    /** PostgreSQL divides the sum by the count, both as the result's type. An empty sum is NULL, so zero never divides. */
    private RexNode average(RexNode call) {
        ColumnType type = Expressions.type(call);
        RexNode value = Expressions.operands(call).get(0);
        RexNode sum = sum(call, type.equals(ColumnType.NUMERIC) ? value : Scalars.cast(value, type));
        return arithmetic(
                sum, "/", Scalars.cast(count(call), type.oid() == PgType.INTERVAL_OID ? ColumnType.DOUBLE : type));
    }

    /** Variance and standard deviation of exact numbers, by the formula and the rounding that PostgreSQL uses. */
    private RexNode spread(RexNode call) {
        String name = Expressions.measureOf(call).name();
        RexNode value = Scalars.cast(Expressions.operands(call).get(0), ColumnType.NUMERIC);
        RexNode count = Scalars.cast(count(call), ColumnType.NUMERIC);
        RexNode sum = sum(call, value);
        RexNode squares = sum(call, arithmetic(value, "*", value));
        RexNode zero = Scalars.literal("0", ColumnType.NUMERIC);
        RexNode degrees =
                name.endsWith("_pop") ? count : arithmetic(count, "-", Scalars.literal("1", ColumnType.NUMERIC));
        RexNode numerator = arithmetic(arithmetic(count, "*", squares), "-", arithmetic(sum, "*", sum));
        RexNode variance = Scalars.onlyIf(
                Scalars.compare(degrees, ">", zero),
                Scalars.choose(
                        Scalars.compare(numerator, "<=", zero),
                        zero,
                        arithmetic(numerator, "/", arithmetic(count, "*", degrees))));
        return name.startsWith("var") ? variance : Scalars.template("subquery", ROOT, ColumnType.NUMERIC, variance);
    }

    private static RexNode arithmetic(RexNode left, String operator, RexNode right) {
        return Scalars.template(operator, "{} " + operator + " {}", Expressions.type(left), left, right);
    }
}
