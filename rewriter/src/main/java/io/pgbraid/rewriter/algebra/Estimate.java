package io.pgbraid.rewriter.algebra;

import java.util.Collections;
import java.util.List;

/**
 * The expected size of a relation.
 *
 * @param distinct how many different values each column has, or had before filters
 */
public record Estimate(double rows, List<Double> distinct) {
    public Estimate {
        rows = Math.max(1, rows);
    }

    /** With no two rows alike in any column. */
    public static Estimate ofUnique(double rows, int columns) {
        return new Estimate(rows, Collections.nCopies(columns, Math.max(1, rows)));
    }

    public Estimate withRows(double other) {
        return new Estimate(other, distinct);
    }
}
