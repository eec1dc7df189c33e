package io.pgbraid.executor.order;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import java.util.function.LongSupplier;

/** Hands on no more rows at a time than are sure to be needed, for an operator above whose work has effects. */
public final class Paced extends Operator {
    private final Operator input;
    private final LongSupplier wanted;
    private Batch rows = Batch.EMPTY;
    private int position;

    /** @param wanted at least 1 whenever rows are asked for */
    public Paced(Operator input, LongSupplier wanted) {
        this.input = own(input);
        this.wanted = wanted;
    }

    @Override
    protected Batch step(Driver driver) {
        if (position == rows.rows()) {
            rows = input.next(driver);
            position = 0;
            if (rows.isEmpty()) {
                return rows;
            }
        }
        int from = position;
        position += (int) Math.min(wanted.getAsLong(), rows.rows() - from);
        return rows.slice(from, position);
    }
}
