package io.pgbraid.executor.pipeline;

import io.pgbraid.executor.data.Batch;

/** Work on one batch that may have to wait for a node. */
@FunctionalInterface
public interface Stage {
    /** Returns the result, or {@link Batch#WAIT} to be called again with the same batch. */
    Batch apply(Driver driver, Batch batch);
}
