package io.pgbraid.executor;

import static io.pgbraid.executor.PlanAssert.assertThatPlan;
import static io.pgbraid.executor.Plans.count;
import static io.pgbraid.executor.Plans.integer;
import static io.pgbraid.executor.Plans.scan;

import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Frame;
import io.pgbraid.rewriter.physical.Frame.Direction;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.Measure.Name;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import java.util.Optional;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class WindowTest {
    private static final Frame.Edge CURRENT = new Frame.Edge(Direction.CURRENT_ROW, Optional.empty());
    private static final Frame.Edge FIRST = new Frame.Edge(Direction.PRECEDING, Optional.empty());
    private static final Frame.Edge LAST = new Frame.Edge(Direction.FOLLOWING, Optional.empty());

    @ParameterizedTest
    @ValueSource(strings = {"small, k", "k, small", "mood, name", "name, doc"})
    void ranks(String keys) {
        PlanAssert result = check(
                keys + ", id",
                Frame.DEFAULT,
                Measure.Builtin.of(Name.RANK, ColumnType.BIGINT),
                Measure.Builtin.of(Name.DENSE_RANK, ColumnType.BIGINT),
                Measure.Builtin.of(Name.PERCENT_RANK, ColumnType.DOUBLE),
                Measure.Builtin.of(Name.CUME_DIST, ColumnType.DOUBLE),
                Measure.Builtin.of(Name.SUM, ColumnType.BIGINT, 2));
        if (keys.contains("small")) {
            result.needsNoNode();
        }
    }

    @Test
    void neighbors() {
        check(
                        "k / 50 p, id, name, small - 2 distance, 'none' COLLATE \"en-US-x-icu\" other, small + 1 buckets",
                        Frame.DEFAULT,
                        Measure.Builtin.of(Name.ROW_NUMBER, ColumnType.BIGINT),
                        Measure.Builtin.of(Name.LAG, ColumnType.TEXT, 2),
                        Measure.Builtin.of(Name.LEAD, ColumnType.TEXT, 2, 3, 4),
                        Measure.Builtin.of(Name.NTILE, ColumnType.INTEGER, 5))
                .needsNoNode();
    }

    static Stream<Frame> frames() {
        return Stream.of(
                rows(FIRST, CURRENT),
                rows(FIRST, LAST),
                rows(FIRST, edge(Direction.PRECEDING, 2)),
                rows(edge(Direction.PRECEDING, 2), edge(Direction.FOLLOWING, 1)),
                rows(edge(Direction.FOLLOWING, 1), edge(Direction.FOLLOWING, 3)),
                rows(edge(Direction.PRECEDING, 1), edge(Direction.PRECEDING, 2)),
                rows(CURRENT, LAST),
                new Frame(Frame.Unit.RANGE, edge(Direction.PRECEDING, 40), CURRENT, Frame.Exclusion.NO_OTHERS),
                new Frame(Frame.Unit.GROUPS, edge(Direction.PRECEDING, 2), LAST, Frame.Exclusion.CURRENT_ROW));
    }

    @ParameterizedTest
    @MethodSource
    void frames(Frame frame) {
        check(
                "k / 20 p, id, amount, small + 1 place",
                frame,
                count(),
                Measure.Builtin.of(Name.AVG, ColumnType.NUMERIC, 2),
                Measure.Builtin.of(Name.MAX, ColumnType.NUMERIC, 2),
                Measure.Builtin.of(Name.FIRST_VALUE, ColumnType.NUMERIC, 2),
                Measure.Builtin.of(Name.LAST_VALUE, ColumnType.NUMERIC, 2),
                Measure.Builtin.of(Name.NTH_VALUE, ColumnType.NUMERIC, 2, 3));
    }

    @Test
    void aPartitionThatExceedsMemoryIsAnError() {
        PlanNode.Window.Call call = new PlanNode.Window.Call(count(), Frame.DEFAULT);
        assertThatPlan(new PlanNode.Window(scan("id", "a"), List.of(), List.of(), List.of(call)))
                .within(PlanAssert.CRAMPED)
                .failsWith(SqlState.OUT_OF_MEMORY);
    }

    private static Frame.Edge edge(Direction direction, int offset) {
        return new Frame.Edge(direction, Optional.of(integer(offset)));
    }

    private static Frame rows(Frame.Edge start, Frame.Edge end) {
        return new Frame(Frame.Unit.ROWS, start, end, Frame.Exclusion.NO_OTHERS);
    }

    /** Partitions by the first column, and orders by the second. */
    private static PlanAssert check(String columns, Frame frame, Measure... functions) {
        PlanNode rows = scan(columns, "a");
        List<PlanNode.Window.Call> calls = Stream.of(functions)
                .map(function -> new PlanNode.Window.Call(function, frame))
                .toList();
        String select = Stream.of(functions)
                .map(function -> function.print(column -> "c" + column) + " OVER w")
                .collect(Collectors.joining(", "));
        String names =
                IntStream.range(0, rows.columns().size()).mapToObj(i -> "c" + i).collect(Collectors.joining(", "));
        return assertThatPlan(new PlanNode.Window(rows, List.of(0), List.of(SortKey.ascending(1)), calls))
                .withRoom()
                .matches("SELECT *, %s FROM (SELECT %s FROM a) s (%s) WINDOW w AS (PARTITION BY c0 ORDER BY c1 %s)"
                        .formatted(select, columns, names, frame.print()));
    }
}
