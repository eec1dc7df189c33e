package io.pgbraid.executor.remote;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BatchBuilder;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;

/** Joins small batches into large ones, for work that costs a round trip to a node. */
public final class Coalesce extends Operator {
    private static final int GROWTH = 8;

    /** A batch is copied a few times on its way to a node, and may grow as it is encoded. */
    private static final int COPIES = 4;

    private final Operator input;
    private final BatchBuilder rows;
    private final Reservation memory;
    private final int largest;
    private final long largestBytes;
    private int wanted = 1;
    private Batch next = Batch.EMPTY;

    /** The first batch passes at once and later ones grow to the largest size, so that a LIMIT wastes little. */
    public Coalesce(Operator input, List<ColumnType> types, Remote remote, int largest) {
        this.input = own(input);
        this.largest = largest;
        rows = new BatchBuilder(types);
        memory = own(remote.workspace().reserve());
        largestBytes = remote.shipLimit() / COPIES;
    }

    @Override
    protected Batch step(Driver driver) {
        Batch batch = next.isEmpty() ? input.next(driver) : next;
        next = Batch.EMPTY;
        if (batch == Batch.END && rows.rows() > 0) {
            return rows.build();
        }
        if (batch.isEmpty()) {
            return batch;
        }
        if (!memory.tryResize(COPIES * (rows.bytes() + batch.bytes()))) {
            if (rows.rows() == 0) {
                memory.close();
                return batch;
            }
            next = batch;
            return rows.build();
        }
        rows.add(batch);
        if (rows.bytes() < largestBytes && rows.rows() < wanted) {
            return Batch.EMPTY;
        }
        wanted = (int) Math.min(largest, (long) Math.max(Batch.MAX_ROWS / GROWTH, rows.rows()) * GROWTH);
        return rows.build();
    }
}
