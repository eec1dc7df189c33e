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
import java.util.Arrays;
import java.util.List;
import java.util.function.LongSupplier;

/**
 * A stable sort. What does not fit in memory goes to disk in sorted runs, which are then merged. Under a limit it keeps
 * cutting its rows back to those that can still win.
 */
public final class Sort extends Operator {
    private static final int MERGE_WIDTH = 16;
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
    private Operator source = Sources.empty();

    private enum State {
        READING,
        CUTTING,
        SORTING_RUN,
        WRITING_RUN,
        SORTING_LAST,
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
            case RETURNING -> source.next(driver);
        };
    }

    private Batch read(Driver driver) {
        Batch batch = input.next(driver);
        if (batch == Batch.WAIT) {
            return batch;
        }
        buffer.add(batch);
        long bytes = buffer.bytes() + (long) buffer.rows() * BYTES_PER_ROW;
        if (batch == Batch.END) {
            // A sort that has spilled leaves all its memory to the operators after it.
            state = runs.isEmpty() || buffer.rows() == 0 ? State.SORTING_LAST : State.SORTING_RUN;
        } else if (!memory.tryResize(ordering.isNative() ? bytes : 3 * bytes) || bytes > ordering.capacity()) {
            state = buffer.rows() / 2 > limit.getAsLong() ? State.CUTTING : State.SORTING_RUN;
        } else if ((buffer.rows() - Batch.MAX_ROWS) / 2 > limit.getAsLong()) {
            state = State.CUTTING;
        }
        return Batch.EMPTY;
    }

    private Batch sortBuffer(Driver driver) {
        List<Batch> keys = ordering.keysOf(driver, List.of(buffer.view()));
        if (keys == null) {
            return Batch.WAIT;
        }
        int[] order = ordering.sort(driver, keys.get(0));
        Batch rows = buffer.build();
        int count = (int) Math.min(order.length, limit.getAsLong());
        Sources.Range range = (from, to) -> rows.take(Arrays.copyOfRange(order, from, to));
        Operator sorted = Sources.ranges(count, rows.bytesPerRow(), range);
        if (state == State.CUTTING) {
            buffer.add(range.rows(0, count));
            state = State.READING;
        } else if (state == State.SORTING_RUN) {
            beginRun(sorted, 0);
        } else {
            source = runs.isEmpty() ? sorted : new Merge(drain(runs), types, ordering);
            state = State.RETURNING;
        }
        return Batch.EMPTY;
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
            run.rows().add(batch);
            return batch == Batch.WAIT ? batch : Batch.EMPTY;
        }
        source = Sources.empty();
        memory.close();
        state = State.READING;
        int first = runs.size() - MERGE_WIDTH;
        if (first >= 0 && runs.get(first).level() == run.level()) {
            beginRun(new Merge(drain(runs.subList(first, runs.size())), types, ordering), run.level() + 1);
        }
        return Batch.EMPTY;
    }

    /** Takes the runs out of their list. */
    private static List<Operator> drain(List<Run> taken) {
        List<Operator> readers =
                taken.stream().map(run -> Sources.drain(run.rows())).toList();
        taken.clear();
        return readers;
    }
}
