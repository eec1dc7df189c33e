package io.pgbraid.executor.window;

import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.expression.Constants;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.Frame;
import java.util.Optional;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** The rows in each row's frame. The frame is empty where the end is not above the start. */
record FrameBounds(long[] starts, long[] ends) {
    /** No partition is as long, and a row's number can still be added to it. */
    private static final long UNBOUNDED = Long.MAX_VALUE / 2;

    /** Whether the frame can be found without comparing values or leaving rows out. */
    static boolean isNative(Frame frame) {
        return frame.exclusion() == Frame.Exclusion.NO_OTHERS
                && Stream.of(frame.start(), frame.end())
                        .flatMap(edge -> edge.offset().stream())
                        .map(offset -> offset.type().nativeType())
                        .allMatch(type -> frame.unit() == Frame.Unit.ROWS && type != null && type.isInteger());
    }

    static BiFunction<Layout, Integer, FrameBounds> finder(Frame frame, Constants constants) {
        Optional<Supplier<Vector>> start = frame.start().offset().map(constants::valueOf);
        Optional<Supplier<Vector>> end = frame.end().offset().map(constants::valueOf);
        return (layout, rows) -> new FrameBounds(
                edges(frame, frame.start(), offset(start, "starting"), false, layout, rows),
                edges(frame, frame.end(), offset(end, "ending"), true, layout, rows));
    }

    private static long offset(Optional<Supplier<Vector>> source, String which) {
        if (source.isEmpty()) {
            return UNBOUNDED;
        }
        LongVector value = (LongVector) source.get().get();
        if (value.isNull(0)) {
            throw new PgException(SqlState.NULL_VALUE_NOT_ALLOWED, "frame " + which + " offset must not be null");
        }
        if (value.get(0) < 0) {
            throw new PgException(
                    SqlState.INVALID_PRECEDING_OR_FOLLOWING_SIZE, "frame " + which + " offset must not be negative");
        }
        return Math.min(value.get(0), UNBOUNDED);
    }

    private static long[] edges(Frame frame, Frame.Edge edge, long offset, boolean isEnd, Layout layout, int rows) {
        long[] edges = new long[rows];
        for (int row = 0; row < rows; row++) {
            long own = layout.own(row) + (isEnd ? 1 : 0);
            long peers = isEnd ? layout.peerEnd(row) : layout.peerStart(row);
            long position = switch (edge.direction()) {
                case PRECEDING -> own - offset;
                case FOLLOWING -> own + offset;
                case CURRENT_ROW -> frame.unit() == Frame.Unit.ROWS ? own : peers;
            };
            edges[row] = Math.max(layout.start(row), Math.min(layout.end(row), position));
        }
        return edges;
    }
}
