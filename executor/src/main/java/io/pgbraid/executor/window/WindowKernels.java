package io.pgbraid.executor.window;

import io.pgbraid.executor.aggregate.Accumulator;
import io.pgbraid.executor.aggregate.NativeMeasure;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.FloatVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.expression.Constants;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Frame;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Scalar;
import java.util.List;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.IntToDoubleFunction;
import java.util.function.IntUnaryOperator;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** The window functions that the executor computes itself. */
final class WindowKernels {
    /** A frame whose start moves is summed afresh for each row. A node does better on wide ones. */
    private static final Pattern NARROW_OFFSET = Pattern.compile("[0-9]{1,2}");

    @FunctionalInterface
    interface WindowFunction {
        Vector compute(Batch batch, Layout layout);
    }

    private WindowKernels() {}

    static Optional<WindowFunction> of(PlanNode.Window.Call call, List<ColumnType> types, Constants constants) {
        if (!(call.function() instanceof Measure.Builtin function)) {
            return Optional.empty();
        }
        List<Integer> arguments = function.arguments();
        boolean oneType = arguments.size() < 3
                || (types.get(arguments.get(0)).oid() == function.type().oid()
                        && types.get(arguments.get(2)).oid() == function.type().oid());
        return switch (function.name()) {
            case ROW_NUMBER -> Optional.of((batch, layout) -> longs(batch, row -> row - layout.start(row) + 1));
            case RANK ->
                Optional.of((batch, layout) -> longs(batch, row -> layout.peerStart(row) - layout.start(row) + 1));
            case DENSE_RANK -> Optional.of((batch, layout) -> longs(batch, layout::denseRank));
            case PERCENT_RANK ->
                Optional.of((batch, layout) -> doubles(
                        batch,
                        row -> (layout.peerStart(row) - layout.start(row)) / Math.max(1.0, layout.size(row) - 1)));
            case CUME_DIST ->
                Optional.of((batch, layout) ->
                        doubles(batch, row -> (layout.peerEnd(row) - layout.start(row)) / (double) layout.size(row)));
            case NTILE -> Optional.of((batch, layout) -> ntile(batch.longs(arguments.get(0)), layout));
            case LAG, LEAD ->
                oneType ? Optional.of((batch, layout) -> neighbor(function, batch, layout)) : Optional.empty();
            default ->
                FrameBounds.isNative(call.frame())
                        ? framed(function, call.frame(), types, constants)
                        : Optional.empty();
        };
    }

    private static Optional<WindowFunction> framed(
            Measure.Builtin function, Frame frame, List<ColumnType> types, Constants constants) {
        BiFunction<Layout, Integer, FrameBounds> frames = FrameBounds.finder(frame, constants);
        return switch (function.name()) {
            case FIRST_VALUE, LAST_VALUE, NTH_VALUE ->
                Optional.of((batch, layout) -> pick(function, batch, frames.apply(layout, batch.rows())));
            default ->
                NativeMeasure.of(function, types)
                        .filter(measure -> isCheap(frame))
                        .map(measure ->
                                (batch, layout) -> aggregate(measure, batch, frames.apply(layout, batch.rows())));
        };
    }

    private static boolean isCheap(Frame frame) {
        Frame.Edge start = frame.start();
        return (start.direction() == Frame.Direction.PRECEDING && start.offset().isEmpty())
                || (frame.unit() == Frame.Unit.ROWS && isNear(start) && isNear(frame.end()));
    }

    private static boolean isNear(Frame.Edge edge) {
        Scalar offset = edge.offset().orElse(null);
        while (offset instanceof Scalar.Cast cast) {
            offset = cast.operand();
        }
        return edge.direction() == Frame.Direction.CURRENT_ROW
                || (offset instanceof Scalar.Constant constant
                        && NARROW_OFFSET
                                .matcher(String.valueOf(constant.text()))
                                .matches());
    }

    /** While the start of the frame stands still, each row only adds what its frame has gained. */
    private static Vector aggregate(NativeMeasure measure, Batch batch, FrameBounds frames) {
        Vector results = Vector.of(measure.type(), batch.rows());
        Accumulator state = null;
        int added = 0;
        for (int row = 0; row < batch.rows(); row++) {
            if (state == null || frames.starts()[row] != frames.starts()[row - 1]) {
                state = measure.accumulators().get();
                state.grow(1);
                added = frames.starts()[row];
            }
            while (added < frames.ends()[row]) {
                measure.add(state, 0, batch, added++);
            }
            state.finish(0, results);
        }
        return results;
    }

    private static Vector pick(Measure.Builtin function, Batch batch, FrameBounds frames) {
        int[] rows = new int[batch.rows()];
        for (int row = 0; row < rows.length; row++) {
            int start = frames.starts()[row];
            int end = frames.ends()[row];
            long wanted = function.name() == Measure.Name.LAST_VALUE ? end - 1 : start;
            if (function.name() == Measure.Name.NTH_VALUE) {
                LongVector places = batch.longs(function.arguments().get(1));
                wanted = places.isNull(row)
                        ? -1
                        : start
                                - 1
                                + positive(
                                        places.get(row), "nth_value", SqlState.INVALID_ARGUMENT_FOR_NTH_VALUE_FUNCTION);
            }
            rows[row] = wanted >= start && wanted < end ? (int) wanted : -1;
        }
        return batch.column(function.arguments().get(0)).take(rows);
    }

    private static Vector neighbor(Measure.Builtin function, Batch batch, Layout layout) {
        Batch arguments = batch.select(function.arguments());
        int direction = function.name() == Measure.Name.LAG ? -1 : 1;
        Vector results = arguments.column(0).fresh(batch.rows());
        for (int row = 0; row < batch.rows(); row++) {
            boolean hasOffset = arguments.width() > 1;
            long other = row + direction * (hasOffset ? arguments.longs(1).get(row) : 1);
            if (hasOffset && arguments.column(1).isNull(row)) {
                results.appendNull();
            } else if (other >= layout.start(row) && other < layout.end(row)) {
                results.append(arguments.column(0), (int) other);
            } else if (arguments.width() > 2) {
                results.append(arguments.column(2), row);
            } else {
                results.appendNull();
            }
        }
        return results;
    }

    /** The first count of a partition that is not NULL holds from its row on. The early buckets get the extra rows. */
    private static Vector ntile(LongVector counts, Layout layout) {
        LongVector results = new LongVector(counts.size());
        int first = 0;
        for (int row = 0; row < counts.size(); row++) {
            if (row == layout.start(row) || counts.isNull(first)) {
                first = row;
            }
            if (counts.isNull(first)) {
                results.appendNull();
                continue;
            }
            long buckets = positive(counts.get(first), "ntile", SqlState.INVALID_ARGUMENT_FOR_NTILE_FUNCTION);
            long small = layout.size(row) / buckets;
            long larger = layout.size(row) % buckets;
            long position = row - first;
            results.appendLong(
                    1 + (position < larger * (small + 1) ? position / (small + 1) : (position - larger) / small));
        }
        return results;
    }

    private static long positive(long value, String function, String sqlState) {
        if (value <= 0) {
            throw new PgException(sqlState, "argument of " + function + " must be greater than zero");
        }
        return value;
    }

    private static Vector longs(Batch batch, IntUnaryOperator value) {
        return LongVector.of(IntStream.range(0, batch.rows()).map(value).toArray());
    }

    private static Vector doubles(Batch batch, IntToDoubleFunction value) {
        FloatVector results = new FloatVector(batch.rows());
        IntStream.range(0, batch.rows()).mapToDouble(value).forEach(results::appendDouble);
        return results;
    }
}
