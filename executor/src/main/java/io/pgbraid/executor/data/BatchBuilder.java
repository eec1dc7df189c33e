package io.pgbraid.executor.data;

import io.pgbraid.rewriter.physical.ColumnType;
import java.util.Arrays;
import java.util.List;

/** Copies rows together into one batch. Its owner reserves the memory. */
public final class BatchBuilder {
    private final List<ColumnType> types;
    private Vector[] columns;
    private int rows;

    public BatchBuilder(List<ColumnType> types) {
        this.types = types;
        columns = emptyColumns();
    }

    public void add(Batch batch) {
        for (int i = 0; i < batch.width(); i++) {
            columns[i].appendAll(batch.column(i));
        }
        rows += batch.rows();
    }

    public void add(Batch batch, int row) {
        for (int i = 0; i < columns.length; i++) {
            columns[i].append(batch.column(i), row);
        }
        rows++;
    }

    public int rows() {
        return rows;
    }

    public long bytes() {
        return view().bytes();
    }

    /** The most that it holds while the batch is added. A column that grows exists twice for a moment. */
    public long peakBytesWith(Batch batch) {
        long after = 0;
        long copied = 0;
        for (int i = 0; i < columns.length; i++) {
            long before = columns[i].bytes();
            long grown = batch.isEmpty() ? before : columns[i].bytesWith(batch.column(i));
            after += grown;
            copied = grown > before ? Math.max(copied, before) : copied;
        }
        return after + copied;
    }

    /** The rows so far, which later additions leave as they are. */
    public Batch view() {
        return new Batch(rows, columns);
    }

    /** Hands over the rows and starts again. */
    public Batch build() {
        Batch batch = view();
        columns = emptyColumns();
        rows = 0;
        return batch;
    }

    private Vector[] emptyColumns() {
        Vector[] empty = new Vector[types.size()];
        Arrays.setAll(empty, i -> Vector.reserved(types.get(i)));
        return empty;
    }
}
