package io.pgbraid.executor.order;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.List;
import java.util.function.Supplier;

/** OFFSET and LIMIT. It closes its input as soon as it has enough, which stops the scans below. */
public final class Limit extends Operator {
    private final Operator input;
    private final Bounds bounds;
    private final List<Integer> ties;
    private long seen;
    private Batch lastKeys = Batch.EMPTY;

    /** Each is a vector of one integer or NULL. */
    public record Bounds(Supplier<Vector> offset, Supplier<Vector> count) {
        long start() {
            return read(offset, 0, "OFFSET", SqlState.INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE);
        }

        /** How many rows of the input matter. */
        public long end() {
            long start = start();
            long rows = read(count, Long.MAX_VALUE, "LIMIT", SqlState.INVALID_ROW_COUNT_IN_LIMIT_CLAUSE);
            return rows == 0 ? 0 : start + Math.min(rows, Long.MAX_VALUE - start);
        }

        private static long read(Supplier<Vector> source, long ifNull, String clause, String sqlState) {
            LongVector value = (LongVector) source.get();
            if (value.get(0) < 0) {
                throw new PgException(sqlState, clause + " must not be negative");
            }
            return value.isNull(0) ? ifNull : value.get(0);
        }
    }

    /** @param ties columns with native equality, or none */
    public Limit(Operator input, Bounds bounds, List<Integer> ties) {
        this.input = own(input);
        this.bounds = bounds;
        this.ties = ties;
    }

    @Override
    protected Batch step(Driver driver) {
        long end = bounds.end();
        Batch batch = end == 0 ? Batch.END : input.next(driver);
        if (batch.isEmpty()) {
            return batch;
        }
        int from = positionOf(bounds.start(), batch);
        int to = positionOf(end, batch);
        seen += batch.rows();
        if (seen >= end && !ties.isEmpty()) {
            to = includeTies(batch.select(ties), to);
        }
        if (seen >= end && (ties.isEmpty() || to < batch.rows())) {
            input.close();
        }
        return batch.slice(from, to);
    }

    /** How many more rows of the input it takes to return so many. */
    public long wanted(long returned) {
        long skipped = Math.max(0, bounds.start() - seen);
        return skipped + Math.min(returned, bounds.end() - seen - skipped);
    }

    private int positionOf(long row, Batch batch) {
        return (int) Math.max(0, Math.min(batch.rows(), row - seen));
    }

    private int includeTies(Batch keys, int cut) {
        if (cut > 0) {
            lastKeys = keys.slice(cut - 1, cut);
        }
        int to = cut;
        while (to < keys.rows() && keys.isSame(to, lastKeys, 0)) {
            to++;
        }
        return to;
    }
}
