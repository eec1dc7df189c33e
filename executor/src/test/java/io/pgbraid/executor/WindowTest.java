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
    void ranksAndNeighborsSpill() {
        check(
                        "id / 2500 p, k, id",
                        Frame.DEFAULT,
                        Measure.Builtin.of(Name.RANK, ColumnType.BIGINT),
                        Measure.Builtin.of(Name.DENSE_RANK, ColumnType.BIGINT),
                        Measure.Builtin.of(Name.CUME_DIST, ColumnType.DOUBLE),
                        Measure.Builtin.of(Name.SUM, ColumnType.BIGINT, 2))
                .spillsWhenCramped();
        check(
                        "id / 2500 p, id, repeat(name, 30), k * 3 - 900 distance, CASE WHEN id % 2500 > 700 THEN 7 END buckets",
                        Frame.DEFAULT,
                        Measure.Builtin.of(Name.ROW_NUMBER, ColumnType.BIGINT),
                        Measure.Builtin.of(Name.LAG, ColumnType.TEXT, 2),
                        Measure.Builtin.of(Name.LEAD, ColumnType.TEXT, 2, 3),
                        Measure.Builtin.of(Name.NTILE, ColumnType.INTEGER, 4))
                .spillsWhenCramped();
    }

    static Stream<Frame> framesOfALargePartition() {
        return Stream.of(
                rows(FIRST, CURRENT),
                rows(FIRST, LAST),
                rows(edge(Direction.PRECEDING, 20), edge(Direction.FOLLOWING, 10)),
                rows(edge(Direction.PRECEDING, 300), edge(Direction.PRECEDING, 200)),
                rows(edge(Direction.FOLLOWING, 150), edge(Direction.FOLLOWING, 160)));
    }

    @ParameterizedTest
    @MethodSource
    void framesOfALargePartition(Frame frame) {
        check(
                        "id / 2500 p, id, amount, repeat(name, 10)",
                        frame,
                        count(),
                        Measure.Builtin.of(Name.SUM, ColumnType.NUMERIC, 2),
                        Measure.Builtin.of(Name.FIRST_VALUE, ColumnType.NUMERIC, 2),
                        Measure.Builtin.of(Name.LAST_VALUE, ColumnType.NUMERIC, 2))
                .spillsWhenCramped();
    }

    static Stream<Frame> framesThatOnlyANodeCanFind() {
        return Stream.of(
                new Frame(Frame.Unit.RANGE, edge(Direction.PRECEDING, 90), CURRENT, Frame.Exclusion.TIES),
                new Frame(
                        Frame.Unit.RANGE,
                        edge(Direction.FOLLOWING, 60),
                        edge(Direction.FOLLOWING, 70),
                        Frame.Exclusion.NO_OTHERS),
                new Frame(
                        Frame.Unit.GROUPS,
                        edge(Direction.PRECEDING, 50),
                        edge(Direction.FOLLOWING, 40),
                        Frame.Exclusion.GROUP));
    }

    /** A tenth of the keys are NULL, which is one long group of peers. */
    @ParameterizedTest
    @MethodSource
    void framesThatOnlyANodeCanFind(Frame frame) {
        check(
                        "id / 2500 p, k, id, repeat(name, 10)",
                        frame,
                        Measure.Builtin.of(Name.RANK, ColumnType.BIGINT),
                        Measure.Builtin.of(Name.SUM, ColumnType.BIGINT, 2))
                .spillsWhenCramped();
    }

    @Test
    void aPartitionThatANodeMustSeeWholeIsAnErrorIfItExceedsMemory() {
        PlanNode.Window.Call call =
                new PlanNode.Window.Call(count(), new Frame(Frame.Unit.ROWS, FIRST, LAST, Frame.Exclusion.CURRENT_ROW));
        assertThatPlan(new PlanNode.Window(scan("repeat('x', 1000)", "a"), List.of(), List.of(), List.of(call)))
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
        PlanAssert plan = assertThatPlan(new PlanNode.Window(rows, List.of(0), List.of(SortKey.ascending(1)), calls));
        boolean hasNativeKeys = rows.columns().subList(0, 2).stream().allMatch(ColumnType::hasNativeEquality);
        return (hasNativeKeys ? plan : plan.withRoom())
                .matches("SELECT *, %s FROM (SELECT %s FROM a) s (%s) WINDOW w AS (PARTITION BY c0 ORDER BY c1 %s)"
                        .formatted(select, columns, names, frame.print()));
    }
}
