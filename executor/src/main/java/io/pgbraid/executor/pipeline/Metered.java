package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Meter;

/** Counts the rows and time of an operator. */
public final class Metered extends Operator {
    private final Operator input;
    private final Meter meter;
    private boolean started;
    private long start;

    public Metered(Operator input, Meter meter) {
        this.input = own(input);
        this.meter = meter;
    }

    @Override
    protected Batch step(Driver driver) {
        if (!started) {
            started = true;
            start = System.nanoTime();
        }
        Batch batch = input.next(driver);
        meter.addRows(batch.rows());
        meter.recordTime(System.nanoTime() - start);
        return batch;
    }
}
