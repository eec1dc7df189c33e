package io.pgbraid.executor.expression;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.Vector;

/** A native expression. */
@FunctionalInterface
interface Evaluator {
    /**
     * Evaluates only some rows, so that a branch not taken cannot fail.
     *
     * @param rows in ascending order
     * @return one value for each of those rows
     */
    Vector evaluate(Batch batch, int[] rows);
}
