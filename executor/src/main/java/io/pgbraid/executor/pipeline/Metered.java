package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.memory.Meter;

/** Counts the rows and time of an operator, and lets go of it at its end so that its memory can be collected. */
public final class Metered extends Operator {
    private Operator input;
    private final Meter meter;
    private boolean started;
    private long start;

    public Metered(Operator input, Meter meter) {
        this.input = own(input);
        this.meter = meter;
        own(() -> this.input = Sources.empty());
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
