package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * An aggregate that the executor computes itself. DISTINCT is not its business: a filter marks the first of equal rows.
 *
 * @param argument a column, or empty for {@code count(*)}
 * @param filters boolean columns that must all be true
 */
public record NativeMeasure(
        Supplier<Accumulator> accumulators, OptionalInt argument, List<Integer> filters, ColumnType type) {

    /** Empty if there is no kernel that gives the measure's type from the argument's. */
    public static Optional<NativeMeasure> of(Measure measure, List<ColumnType> inputTypes) {
        if (!(measure instanceof Measure.Builtin builtin) || builtin.arguments().size() > 1) {
            return Optional.empty();
        }
        OptionalInt argument =
                builtin.arguments().stream().mapToInt(column -> column).findFirst();
        ColumnType input = argument.isPresent() ? inputTypes.get(argument.getAsInt()) : ColumnType.BOOLEAN;
        List<Integer> filters = builtin.filter().stream().boxed().toList();
        return Optional.ofNullable(kernel(builtin.name(), input, builtin.type()))
                .map(kernel -> new NativeMeasure(kernel, argument, filters, builtin.type()));
    }

    private static @Nullable Supplier<Accumulator> kernel(Measure.Name name, ColumnType input, ColumnType result) {
        boolean ordered =
                input.hasNativeOrder() && (input.oid() == result.oid() || input.nativeType() == NativeType.VARCHAR);
        return switch (name) {
            case COUNT, SUM_OF_COUNTS -> () -> new IntegerSum(name);
            case SUM, AVG -> sum(name, input.nativeType(), result.nativeType());
            case MIN, BOOL_AND -> ordered ? () -> new Extreme(input, -1) : null;
            case MAX, BOOL_OR -> ordered ? () -> new Extreme(input, 1) : null;
            case ANY_VALUE -> () -> new Extreme(input, 0);
            default -> null;
        };
    }

    private static @Nullable Supplier<Accumulator> sum(
            Measure.Name name, @Nullable NativeType input, @Nullable NativeType result) {
        boolean averages = name == Measure.Name.AVG;
        if (input == null || result == null || !input.isNumber()) {
            return null;
        }
        if (input.isFloat()) {
            return result == (averages ? NativeType.DOUBLE : input) ? () -> new FloatSum(result, averages) : null;
        }
        if (result == NativeType.NUMERIC) {
            return () -> new DecimalSum(averages);
        }
        return input.isInteger() && result == NativeType.BIGINT && !averages ? () -> new IntegerSum(name) : null;
    }

    public NativeMeasure withFilter(int column) {
        return new NativeMeasure(accumulators, argument, PlanNode.concat(filters, List.of(column)), type);
    }

    /** Adds one row to a group, if it counts. */
    public void add(Accumulator accumulator, int group, Batch batch, int row) {
        Vector values = values(batch);
        if ((argument.isEmpty() || !values.isNull(row)) && passes(batch, row)) {
            accumulator.add(group, values, row);
        }
    }

    /** Adds each row to its group, unless that is negative. */
    void addAll(Accumulator accumulator, int[] groups, Batch batch) {
        Vector values = values(batch);
        boolean skipsNulls = argument.isPresent();
        boolean unfiltered = filters.isEmpty();
        for (int row = 0; row < groups.length; row++) {
            if (groups[row] >= 0 && !(skipsNulls && values.isNull(row)) && (unfiltered || passes(batch, row))) {
                accumulator.add(groups[row], values, row);
            }
        }
    }

    Vector results(Accumulator accumulator, int from, int to) {
        Vector results = Vector.of(type, to - from);
        for (int group = from; group < to; group++) {
            accumulator.finish(group, results);
        }
        return results;
    }

    private Vector values(Batch batch) {
        return argument.isPresent() ? batch.column(argument.getAsInt()) : new LongVector(0);
    }

    private boolean passes(Batch batch, int row) {
        for (int filter : filters) {
            if (!batch.longs(filter).isTrue(row)) {
                return false;
            }
        }
        return true;
    }
}
