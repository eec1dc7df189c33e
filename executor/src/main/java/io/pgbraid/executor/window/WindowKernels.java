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
import java.util.function.IntToLongFunction;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The window functions that the executor computes itself. */
final class WindowKernels {
    /** A frame whose start moves is summed afresh for each row. A node does better on wide ones. */
    private static final Pattern NARROW_OFFSET = Pattern.compile("[0-9]{1,2}");

    /** Gets the pages of one segment in their order, and may remember what it needs for the next. */
    @FunctionalInterface
    interface WindowFunction {
        Vector compute(Batch batch, Layout layout);
    }

    private WindowKernels() {}

    /** Makes a function for each segment. */
    static Optional<Supplier<WindowFunction>> of(
            PlanNode.Window.Call call, List<ColumnType> types, Constants constants) {
        if (!(call.function() instanceof Measure.Builtin function)) {
            return Optional.empty();
        }
        List<Integer> arguments = function.arguments();
        boolean oneType = arguments.size() < 3
                || (types.get(arguments.get(0)).oid() == function.type().oid()
                        && types.get(arguments.get(2)).oid() == function.type().oid());
        return switch (function.name()) {
            case ROW_NUMBER ->
                stateless((batch, layout) -> longs(batch, row -> layout.own(row) - layout.start(row) + 1));
            case RANK ->
                stateless((batch, layout) -> longs(batch, row -> layout.peerStart(row) - layout.start(row) + 1));
            case DENSE_RANK -> stateless((batch, layout) -> longs(batch, layout::denseRank));
            case PERCENT_RANK ->
                stateless((batch, layout) -> doubles(
                        batch,
                        row -> (layout.peerStart(row) - layout.start(row)) / Math.max(1.0, layout.size(row) - 1.0)));
            case CUME_DIST ->
                stateless((batch, layout) ->
                        doubles(batch, row -> (layout.peerEnd(row) - layout.start(row)) / (double) layout.size(row)));
            case NTILE -> Optional.of(() -> new Ntile(arguments.get(0)));
            case LAG, LEAD ->
                oneType ? stateless((batch, layout) -> neighbor(function, batch, layout)) : Optional.empty();
            default ->
                FrameBounds.isNative(call.frame())
                        ? framed(function, call.frame(), types, constants)
                        : Optional.empty();
        };
    }

    private static Optional<Supplier<WindowFunction>> stateless(WindowFunction function) {
        return Optional.of(() -> function);
    }

    private static Optional<Supplier<WindowFunction>> framed(
            Measure.Builtin function, Frame frame, List<ColumnType> types, Constants constants) {
        BiFunction<Layout, Integer, FrameBounds> frames = FrameBounds.finder(frame, constants);
        return switch (function.name()) {
            case FIRST_VALUE, LAST_VALUE, NTH_VALUE ->
                stateless(
                        (batch, layout) -> pick(function, batch, frames.apply(layout, batch.rows()), layout.segment()));
            default ->
                NativeMeasure.of(function, types)
                        .filter(measure -> isCheap(frame))
                        .map(measure -> () -> new FrameAggregate(measure, frames));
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
    private static final class FrameAggregate implements WindowFunction {
        private final NativeMeasure measure;
        private final BiFunction<Layout, Integer, FrameBounds> finder;
        private @Nullable Accumulator state;
        private long start;
        private long added;

        FrameAggregate(NativeMeasure measure, BiFunction<Layout, Integer, FrameBounds> finder) {
            this.measure = measure;
            this.finder = finder;
        }

        @Override
        public Vector compute(Batch batch, Layout layout) {
            FrameBounds frames = finder.apply(layout, batch.rows());
            Vector results = Vector.of(measure.type(), batch.rows());
            for (int row = 0; row < batch.rows(); row++) {
                if (state == null || frames.starts()[row] != start) {
                    state = measure.accumulators().get();
                    state.grow(1);
                    start = frames.starts()[row];
                    added = start;
                }
                while (added < frames.ends()[row]) {
                    Segment.Page page = layout.segment().page(added);
                    for (long end = Math.min(page.end(), frames.ends()[row]); added < end; added++) {
                        measure.add(state, 0, page.rows(), page.offset(added));
                    }
                }
                state.finish(0, results);
            }
            return results;
        }
    }

    private static Vector pick(Measure.Builtin function, Batch batch, FrameBounds frames, Segment segment) {
        int column = function.arguments().get(0);
        Vector results = batch.column(column).fresh(batch.rows());
        for (int row = 0; row < batch.rows(); row++) {
            long start = frames.starts()[row];
            long end = frames.ends()[row];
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
            segment.copy(column, wanted >= start && wanted < end ? wanted : -1, results);
        }
        return results;
    }

    private static Vector neighbor(Measure.Builtin function, Batch batch, Layout layout) {
        Batch arguments = batch.select(function.arguments());
        int direction = function.name() == Measure.Name.LAG ? -1 : 1;
        Vector results = arguments.column(0).fresh(batch.rows());
        for (int row = 0; row < batch.rows(); row++) {
            boolean hasOffset = arguments.width() > 1;
            long other = layout.own(row)
                    + direction * (hasOffset ? arguments.longs(1).get(row) : 1);
            if (hasOffset && arguments.column(1).isNull(row)) {
                results.appendNull();
            } else if (other >= layout.start(row) && other < layout.end(row)) {
                layout.segment().copy(function.arguments().get(0), other, results);
            } else if (arguments.width() > 2) {
                results.append(arguments.column(2), row);
            } else {
                results.appendNull();
            }
        }
        return results;
    }

    /** The first count of a partition that is not NULL holds from its row on. The early buckets get the extra rows. */
    private static final class Ntile implements WindowFunction {
        private static final long UNKNOWN = 0;

        private final int column;
        private long buckets = UNKNOWN;
        private long first;

        Ntile(int column) {
            this.column = column;
        }

        @Override
        public Vector compute(Batch batch, Layout layout) {
            LongVector counts = batch.longs(column);
            LongVector results = new LongVector(counts.size());
            for (int row = 0; row < counts.size(); row++) {
                if (layout.own(row) == layout.start(row) || buckets == UNKNOWN) {
                    first = layout.own(row);
                    buckets = counts.isNull(row)
                            ? UNKNOWN
                            : positive(counts.get(row), "ntile", SqlState.INVALID_ARGUMENT_FOR_NTILE_FUNCTION);
                }
                if (buckets == UNKNOWN) {
                    results.appendNull();
                } else {
                    results.appendLong(1 + bucketOf(layout.own(row) - first, layout.size(row)));
                }
            }
            return results;
        }

        private long bucketOf(long position, long rows) {
            long small = rows / buckets;
            long larger = rows % buckets;
            return position < larger * (small + 1) ? position / (small + 1) : (position - larger) / small;
        }
    }

    private static long positive(long value, String function, String sqlState) {
        if (value <= 0) {
            throw new PgException(sqlState, "argument of " + function + " must be greater than zero");
        }
        return value;
    }

    private static Vector longs(Batch batch, IntToLongFunction value) {
        LongVector results = new LongVector(batch.rows());
        IntStream.range(0, batch.rows()).mapToLong(value).forEach(results::appendLong);
        return results;
    }

    private static Vector doubles(Batch batch, IntToDoubleFunction value) {
        FloatVector results = new FloatVector(batch.rows());
        IntStream.range(0, batch.rows()).mapToDouble(value).forEach(results::appendDouble);
        return results;
    }
}
