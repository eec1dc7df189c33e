package io.pgbraid.executor.order;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import java.util.function.LongSupplier;
import java.util.stream.IntStream;

/**
 * A stable sort. What does not fit in memory goes to disk in sorted runs, which are then merged. Under a limit it keeps
 * cutting its rows back to those that can still win.
 */
public final class Sort extends Operator {
    private static final String PURPOSE = "a sort";
    private static final int MERGE_WIDTH = 16;
    private static final int NARROWEST_MERGE = 2;

    /** Small, since a merge holds a batch of each run. */
    private static final int RUN_BATCH_BYTES = 48 * 1024;

    private static final int BYTES_PER_ROW = 2 * (Integer.BYTES + Long.BYTES);

    private final Operator input;
    private final List<ColumnType> types;
    private final Ordering ordering;
    private final LongSupplier limit;
    private final Workspace workspace;
    private final Reservation memory;
    private final BatchBuilder buffer;
    private final List<Run> runs = new ArrayList<>();
    private State state = State.READING;
    private Batch next = Batch.EMPTY;
    private int keptRows;
    private Operator source = Sources.empty();

    private enum State {
        READING,
        CUTTING,
        SORTING_RUN,
        WRITING_RUN,
        SORTING_LAST,
        MERGING,
        RETURNING
    }

    /** @param level how often its rows have been merged */
    private record Run(Spool rows, int level) {}

    /** @param limit how many rows the consumer needs; it may get more */
    public Sort(Operator input, List<ColumnType> types, Ordering ordering, LongSupplier limit, Workspace workspace) {
        this.input = own(input);
        this.types = types;
        this.ordering = ordering;
        this.limit = limit;
        this.workspace = workspace;
        memory = own(workspace.reserve());
        buffer = new BatchBuilder(types);
        own(() -> {
            source.close();
            runs.forEach(run -> run.rows().close());
        });
    }

    @Override
    protected Batch step(Driver driver) {
        return switch (state) {
            case READING -> read(driver);
            case CUTTING, SORTING_RUN, SORTING_LAST -> sortBuffer(driver);
            case WRITING_RUN -> writeRun(driver);
            case MERGING -> beginMerge();
            case RETURNING -> source.next(driver);
        };
    }

    private Batch read(Driver driver) {
        Batch batch = next.isEmpty() ? input.next(driver) : next;
        next = Batch.EMPTY;
        if (batch == Batch.WAIT) {
            return batch;
        }
        if (batch == Batch.END) {
            // A sort that has spilled leaves all its memory to the operators after it.
            state = runs.isEmpty() ? State.SORTING_LAST : buffer.rows() > 0 ? State.SORTING_RUN : State.MERGING;
        } else if (!tryAdd(batch)) {
            next = batch;
            state = buffer.rows() / 2 > limit.getAsLong() ? State.CUTTING : State.SORTING_RUN;
        } else if ((buffer.rows() - Batch.MAX_ROWS) / 2 > limit.getAsLong()) {
            state = State.CUTTING;
        }
        return Batch.EMPTY;
    }

    /** A buffer that was just emptied or cut takes any batch. */
    private boolean tryAdd(Batch batch) {
        long perRow = ((long) buffer.rows() + batch.rows()) * BYTES_PER_ROW;
        boolean fits = buffer.bytes() + batch.bytes() + perRow <= ordering.capacity()
                && memory.tryResize(Math.max(
                        buffer.peakBytesWith(batch), ordering.footprint(buffer.bytes() + batch.bytes() + perRow)));
        if (!fits && buffer.rows() > keptRows) {
            return false;
        }
        buffer.add(batch);
        memory.require(ordering.footprint(buffer.bytes() + perRow), PURPOSE);
        return true;
    }

    private Batch sortBuffer(Driver driver) {
        List<Batch> keys = ordering.keysOf(driver, List.of(buffer.view()));
        if (keys == null) {
            return Batch.WAIT;
        }
        int[] order = ordering.sort(driver, keys.get(0));
        Batch rows = buffer.build();
        int count = (int) Math.min(order.length, limit.getAsLong());
        if (state == State.SORTING_LAST) {
            source = Sources.inOrder(rows, order, count, Batch.TARGET_BYTES);
            state = State.RETURNING;
        } else if (state == State.CUTTING && hasRoomToCut(rows, order, count)) {
            IntStream.range(0, count).forEach(place -> buffer.add(rows, order[place]));
            keptRows = count;
            state = State.READING;
        } else {
            keptRows = 0;
            beginRun(Sources.inOrder(rows, order, count, RUN_BATCH_BYTES), 0);
        }
        return Batch.EMPTY;
    }

    /** The winners are copied while all rows are still there. */
    private boolean hasRoomToCut(Batch rows, int[] order, int count) {
        long winners = IntStream.range(0, count)
                .mapToLong(place -> rows.length(order[place]) + (long) Long.BYTES * rows.width())
                .sum();
        return winners <= RUN_BATCH_BYTES || memory.tryResize(rows.bytes() + 3 * winners);
    }

    private void beginRun(Operator rows, int level) {
        source = rows;
        runs.add(new Run(workspace.diskSpool(), level));
        state = State.WRITING_RUN;
    }

    /** Enough runs of one level become one of the next, which bounds the open files and the final merge. */
    private Batch writeRun(Driver driver) {
        Run run = runs.get(runs.size() - 1);
        Batch batch = source.next(driver);
        if (batch != Batch.END) {
            batch.forEachPiece(RUN_BATCH_BYTES / 4 * 5, run.rows()::add);
            return batch == Batch.WAIT ? batch : Batch.EMPTY;
        }
        source = Sources.empty();
        memory.close();
        state = State.READING;
        int width = reserveMerge(MERGE_WIDTH);
        if (width <= runs.size() && runs.get(runs.size() - width).level() <= run.level()) {
            beginRun(mergeLast(width), run.level() + 1);
        }
        return Batch.EMPTY;
    }

    /** If memory holds no batch of each run, the last runs are merged first, since they are the shortest. */
    private Batch beginMerge() {
        int width = reserveMerge(runs.size());
        if (width >= runs.size()) {
            source = mergeLast(runs.size());
            state = State.RETURNING;
        } else {
            int level = runs.get(runs.size() - width).level();
            beginRun(mergeLast(Math.min(width, runs.size() - width + 1)), level);
        }
        return Batch.EMPTY;
    }

    /** How many runs can be merged at once, of so many. Two always can, or the query fails. */
    private int reserveMerge(int wanted) {
        long head = ordering.footprint(runs.stream()
                .mapToLong(run -> run.rows().largestBatchBytes())
                .max()
                .orElse(0));
        for (int width = wanted; width > NARROWEST_MERGE; width /= 2) {
            if (memory.tryResize(width * head)) {
                return width;
            }
        }
        memory.require(Math.min(runs.size(), NARROWEST_MERGE) * head, PURPOSE);
        return NARROWEST_MERGE;
    }

    /** Takes the runs out of their list. */
    private Operator mergeLast(int count) {
        List<Run> taken = runs.subList(runs.size() - count, runs.size());
        List<Operator> readers =
                taken.stream().map(run -> Sources.drain(run.rows())).toList();
        taken.clear();
        return new Merge(readers, types, ordering);
    }
}
