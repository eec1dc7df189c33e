package io.pgbraid.executor.order;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;

/** Cuts sorted rows into batches that split no group, so each group must fit in memory. */
public final class WholeGroups extends Operator {
    /** What the consumer needs to number a row. */
    private static final int BYTES_PER_ROW = 16;

    private final Operator input;
    private final GroupStarts starts;
    private final BatchBuilder buffer;
    private final Reservation memory;

    /** @param keys columns with native equality */
    public WholeGroups(Operator input, List<ColumnType> types, List<Integer> keys, Workspace workspace) {
        this.input = own(input);
        starts = new GroupStarts(keys);
        buffer = new BatchBuilder(types);
        memory = own(workspace.reserve());
    }

    /** For a batch of whole groups, the number of each row's group from 0. */
    public static int[] number(Batch batch, List<Integer> keys) {
        int[] numbers = new int[batch.rows()];
        for (int start : new GroupStarts(keys).find(batch)) {
            numbers[start] = start == 0 ? 0 : 1;
        }
        for (int row = 1; row < numbers.length; row++) {
            numbers[row] += numbers[row - 1];
        }
        return numbers;
    }

    @Override
    protected Batch step(Driver driver) {
        Batch batch = input.next(driver);
        if (batch.isEmpty()) {
            return batch == Batch.END && buffer.rows() > 0 ? buffer.build() : batch;
        }
        int[] found = starts.find(batch);
        int cut = found.length == 0 ? batch.rows() : found[found.length - 1];
        add(batch.slice(0, cut));
        boolean isEnough = buffer.rows() >= Batch.rowsOfWidth(batch.bytesPerRow())
                || !memory.tryResize(footprint(buffer.view()) + footprint(batch));
        Batch whole = found.length > 0 && isEnough ? buffer.build() : Batch.EMPTY;
        add(batch.slice(cut, batch.rows()));
        return whole;
    }

    private void add(Batch rows) {
        if (!rows.isEmpty()) {
            memory.resize(
                    Math.max(buffer.peakBytesWith(rows), footprint(buffer.view()) + footprint(rows)),
                    "the rows of one group");
            buffer.add(rows);
        }
    }

    /** The consumer needs about as much again for its results. */
    private static long footprint(Batch rows) {
        return 2 * rows.bytes() + (long) BYTES_PER_ROW * rows.rows();
    }
}
