package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;
import java.util.function.UnaryOperator;

/** Passes each batch through a stage. */
public final class Transform extends Operator {
    private final Operator input;
    private final Stage stage;
    private Batch current = Batch.EMPTY;

    public Transform(Operator input, Stage stage) {
        this.input = own(input);
        this.stage = stage;
    }

    public static Operator map(Operator input, UnaryOperator<Batch> function) {
        return new Transform(input, (driver, batch) -> function.apply(batch));
    }

    @Override
    protected Batch step(Driver driver) {
        if (current.isEmpty()) {
            current = input.next(driver);
            if (current.isEmpty()) {
                return current;
            }
        }
        Batch result = stage.apply(driver, current);
        if (result != Batch.WAIT) {
            current = Batch.EMPTY;
        }
        return result;
    }
}
