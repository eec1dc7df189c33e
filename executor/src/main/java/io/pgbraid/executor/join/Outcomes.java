package io.pgbraid.executor.join;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.JoinKind;
import java.util.BitSet;
import java.util.stream.IntStream;

/** What the rows of one left batch have found so far, and the rows that this makes a join return for them. */
final class Outcomes {
    private final BitSet matched = new BitSet();
    private final BitSet unknown = new BitSet();

    /** What IN needs to know of the whole right side, of which a probe may see only a part. */
    static final class RightSide {
        private boolean hasRows;
        private boolean hasNull;

        void observe(Batch keys) {
            hasRows = true;
            hasNull = hasNull || IntStream.range(0, keys.rows()).anyMatch(keys::hasNull);
        }
    }

    boolean isMatched(int row) {
        return matched.get(row);
    }

    void match(int row, JoinKind kind) {
        if (kind == JoinKind.SINGLE && matched.get(row)) {
            throw new PgException(
                    SqlState.CARDINALITY_VIOLATION, "more than one row returned by a subquery used as an expression");
        }
        matched.set(row);
    }

    void markUnknown(int row) {
        unknown.set(row);
    }

    /** Called when the rows have met the whole right side. */
    Batch conclude(Batch left, JoinSpec spec, RightSide right) {
        if (spec.nullAware() && right.hasRows) {
            Batch keys = left.select(spec.left().keys());
            for (int row = 0; row < left.rows(); row++) {
                unknown.set(row, right.hasNull || keys.hasNull(row));
            }
        }
        return switch (spec.kind()) {
            case INNER, RIGHT, RIGHT_SEMI, RIGHT_ANTI -> Batch.EMPTY;
            case LEFT, FULL, SINGLE -> {
                Batch alone = left.filter(row -> !matched.get(row));
                yield alone.beside(spec.right().nulls(alone.rows()));
            }
            case SEMI -> left.filter(matched::get);
            case ANTI -> left.filter(row -> !matched.get(row));
            case NULL_AWARE_ANTI -> left.filter(row -> !matched.get(row) && !unknown.get(row));
            case MARK -> left.with(marks(left.rows()));
        };
    }

    private Vector marks(int rows) {
        LongVector marks = new LongVector(rows);
        for (int row = 0; row < rows; row++) {
            if (unknown.get(row) && !matched.get(row)) {
                marks.appendNull();
            } else {
                marks.appendBoolean(matched.get(row));
            }
        }
        return marks;
    }
}
