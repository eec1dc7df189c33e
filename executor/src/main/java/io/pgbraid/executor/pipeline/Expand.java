package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import java.util.function.Function;

/** Turns each batch into an operator, and returns the rows of that. */
public final class Expand extends Operator {
    private final Operator input;
    private final Function<Batch, Operator> expansion;
    private Operator current = Sources.empty();

    public Expand(Operator input, Function<Batch, Operator> expansion) {
        this.input = own(input);
        this.expansion = expansion;
        own(() -> current.close());
    }

    @Override
    protected Batch step(Driver driver) {
        Batch batch = current.next(driver);
        if (batch != Batch.END) {
            return batch;
        }
        batch = input.next(driver);
        if (batch.isEmpty()) {
            return batch;
        }
        current = expansion.apply(batch);
        return Batch.EMPTY;
    }
}
