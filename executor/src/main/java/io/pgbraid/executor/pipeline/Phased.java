package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** An operator that first takes in all its input, and then continues as another operator. */
public abstract class Phased extends Operator {
    private final Operator input;
    private @Nullable Operator rest;

    protected Phased(Operator input) {
        this.input = own(input);
    }

    /** Hands all input to a consumer, and then continues as the operator from the supplier. */
    public static Operator of(Operator input, Consumer<Batch> consumer, Supplier<Operator> then) {
        return new Phased(input) {
            @Override
            protected Batch accept(Batch batch) {
                consumer.accept(batch);
                return Batch.EMPTY;
            }

            @Override
            protected Operator finish() {
                return then.get();
            }
        };
    }

    /** Takes one batch of input. It may return rows, but never WAIT or END. */
    protected abstract Batch accept(Batch batch);

    /** Called once, after the last input. */
    protected abstract Operator finish();

    @Override
    protected final Batch step(Driver driver) {
        if (rest != null) {
            return rest.next(driver);
        }
        Batch batch = input.next(driver);
        if (batch == Batch.END) {
            rest = own(finish());
            return Batch.EMPTY;
        }
        return batch == Batch.WAIT ? batch : accept(batch);
    }
}
