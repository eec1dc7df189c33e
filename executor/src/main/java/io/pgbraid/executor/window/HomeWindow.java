package io.pgbraid.executor.window;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Rows;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.order.WholeGroups;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.remote.HomeQuery;
import io.pgbraid.executor.remote.HomeResult;
import io.pgbraid.executor.remote.Remote;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.Frame;
import io.pgbraid.rewriter.physical.Measure;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.StringJoiner;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Has the home node compute some calls of a window, over a whole {@link Segment} or a slice at a time.
 *
 * <p>A slice is the rows that are wanted, with a margin on each side. Only the node can tell where a RANGE frame ends, so it
 * also reports whether frames touch the slice's ends. If so, that margin is doubled and the slice is sent again.
 */
final class HomeWindow {
    private static final int FIRST_MARGIN = 64;
    private static final Frame.Edge CURRENT = new Frame.Edge(Frame.Direction.CURRENT_ROW, Optional.empty());
    private static final Frame.Edge FIRST = new Frame.Edge(Frame.Direction.PRECEDING, Optional.empty());
    private static final Frame.Edge LAST = new Frame.Edge(Frame.Direction.FOLLOWING, Optional.empty());

    private final PlanNode.Window window;
    private final List<ColumnType> types;
    private final List<Integer> partitionKeys;
    private final Workspace workspace;
    private final boolean inSlices;
    private final int width;
    private final HomeQuery query;

    /** Its query reads two more columns: the number of the partition, and of the row. */
    HomeWindow(
            PlanNode.Window window,
            List<PlanNode.Window.Call> calls,
            List<ColumnType> types,
            List<Integer> partitionKeys,
            boolean inSlices,
            Remote remote) {
        this.window = window;
        this.types = types;
        this.partitionKeys = partitionKeys;
        this.inSlices = inSlices;
        workspace = remote.workspace();
        width = calls.size();
        List<Integer> columns = new ArrayList<>(List.of(types.size(), types.size() + 1));
        columns.addAll(SortKey.columns(window.order()));
        StringJoiner select = new StringJoiner(", ");
        List<ColumnType> results = new ArrayList<>();
        for (PlanNode.Window.Call call : calls) {
            Measure function = call.function();
            columns.addAll(function.columns());
            select.add(HomeQuery.typed(function.print(HomeQuery::column) + over(call.frame()), function.type()));
            results.add(function.type());
        }
        if (inSlices) {
            select.add(anyFrame(calls, this::touchesStart)).add(anyFrame(calls, this::touchesEnd));
            results.addAll(List.of(ColumnType.BOOLEAN, ColumnType.BOOLEAN));
        }
        query = new HomeQuery(
                remote,
                PlanNode.concat(types, List.of(ColumnType.INTEGER, ColumnType.INTEGER)),
                columns,
                select.toString(),
                "ORDER BY " + HomeQuery.column(types.size() + 1),
                results);
    }

    /** A ROWS frame that leaves out peers needs both the keys and one fixed order of equal rows, which SQL cannot say. */
    static boolean suitsSlices(PlanNode.Window.Call call) {
        Frame frame = call.frame();
        boolean excludesPeers = frame.exclusion() == Frame.Exclusion.GROUP || frame.exclusion() == Frame.Exclusion.TIES;
        return call.function().readsOnlyFrame()
                && !frame.start().equals(FIRST)
                && !frame.end().equals(LAST)
                && !(frame.unit() == Frame.Unit.ROWS && excludesPeers);
    }

    /** Slices overlap, and must all see equal rows in the same order. */
    private String over(Frame frame) {
        StringJoiner order = new StringJoiner(", ", " ORDER BY ", " ").setEmptyValue(" ");
        if (inSlices && frame.unit() == Frame.Unit.ROWS) {
            order.add(HomeQuery.column(types.size() + 1));
        } else {
            window.order().forEach(key -> order.add(key.print(HomeQuery::column)));
        }
        return " OVER (PARTITION BY " + HomeQuery.column(types.size()) + order + frame.print() + ")";
    }

    private static String anyFrame(List<PlanNode.Window.Call> calls, Function<Frame, String> test) {
        return calls.stream().map(call -> test.apply(call.frame())).distinct().collect(Collectors.joining(" OR "));
    }

    private String touchesStart(Frame frame) {
        Frame.Edge start = frame.start().direction() == Frame.Direction.PRECEDING ? frame.start() : CURRENT;
        return count(frame, start, CURRENT) + " OPERATOR(pg_catalog.=) " + count(frame, FIRST, CURRENT);
    }

    private String touchesEnd(Frame frame) {
        Frame.Edge end = frame.end().direction() == Frame.Direction.FOLLOWING ? frame.end() : CURRENT;
        return count(frame, FIRST, end) + " OPERATOR(pg_catalog.=) " + count(frame, FIRST, LAST);
    }

    private String count(Frame like, Frame.Edge start, Frame.Edge end) {
        return "pg_catalog.count(*)" + over(new Frame(like.unit(), start, end, Frame.Exclusion.NO_OTHERS));
    }

    Answers answersFor(Segment segment) {
        return new Answers(segment);
    }

    /** The results for one segment, which must be asked for in the order of its pages. */
    final class Answers implements Resource {
        private final Segment segment;
        private final Reservation memory = workspace.reserve();
        private long before = FIRST_MARGIN;
        private long after = FIRST_MARGIN;
        private @Nullable Slice pending;
        private Segment.Page known = new Segment.Page(0, Batch.EMPTY);

        /** @param partitions for each row from the first, the number of its partition */
        private record Slice(long first, long wantedEnd, int[] partitions, HomeResult reply) {}

        private Answers(Segment segment) {
            this.segment = segment;
        }

        /** A column for each call, or {@link Batch#WAIT}. */
        Batch poll(Driver driver, Segment.Page page) {
            while (page.end() > known.end()) {
                Slice slice = pending == null ? ask(page) : pending;
                pending = slice;
                Batch answer = slice.reply.poll(driver, slice.partitions.length);
                if (answer == Batch.WAIT) {
                    return answer;
                }
                pending = null;
                if (!inSlices || !widen(slice, answer, page.first())) {
                    int wanted = (int) (slice.wantedEnd - slice.first);
                    known = new Segment.Page(
                            slice.first, answer.select(Rows.firstColumns(width)).slice(0, wanted));
                }
            }
            return known.rows().slice(known.offset(page.first()), known.offset(page.end()));
        }

        /** As many rows are wanted as the margins have, so that at most half of the work is in vain. */
        private Slice ask(Segment.Page page) {
            long wantedEnd = inSlices ? Math.min(segment.rows(), page.end() + before + after) : segment.rows();
            long first = Math.max(0, page.first() - before);
            long end = Math.min(segment.rows(), wantedEnd + after);
            BatchBuilder rows = new BatchBuilder(types);
            while (first + rows.rows() < end) {
                Segment.Page source = segment.page(first + rows.rows());
                Batch part = source.rows()
                        .slice(source.offset(first + rows.rows()), source.offset(Math.min(end, source.end())));
                memory.resize(rows.peakBytesWith(part), inSlices ? "one window frame" : "one window partition");
                rows.add(part);
            }
            int[] partitions = WholeGroups.number(rows.view(), partitionKeys);
            return new Slice(
                    first,
                    wantedEnd,
                    partitions,
                    query.ask(rows.view().with(LongVector.of(partitions), LongVector.sequence(rows.rows()))));
        }

        /** Returns whether a frame may lack rows. Frames only move forward, so the outermost rows tell. */
        private boolean widen(Slice slice, Batch answer, long wantedFirst) {
            int first = (int) (wantedFirst - slice.first);
            int last = (int) (slice.wantedEnd - 1 - slice.first);
            int[] partitions = slice.partitions;
            boolean cutBefore = slice.first > 0
                    && partitions[first] == 0
                    && answer.longs(width).isTrue(first);
            boolean cutAfter = slice.first + partitions.length < segment.rows()
                    && partitions[last] == partitions[partitions.length - 1]
                    && answer.longs(width + 1).isTrue(last);
            before *= cutBefore ? 2 : 1;
            after *= cutAfter ? 2 : 1;
            return cutBefore || cutAfter;
        }

        @Override
        public void close() {
            memory.close();
        }
    }
}
