package io.pgbraid.executor.order;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Rows;
import java.util.List;

/** Finds where keys with native equality change, in successive batches of sorted rows. */
public final class GroupStarts {
    private final List<Integer> columns;
    private Batch previous = Batch.EMPTY;

    public GroupStarts(List<Integer> columns) {
        this.columns = columns;
    }

    /** The rows that begin a group. */
    public int[] find(Batch batch) {
        Batch keys = batch.select(columns);
        Batch before = previous;
        previous = keys;
        return Rows.where(
                keys.rows(),
                row -> row > 0
                        ? !keys.isSame(row, keys, row - 1)
                        : before.isEmpty() || !keys.isSame(0, before, before.rows() - 1));
    }
}
