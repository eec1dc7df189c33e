package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.physical.Measure;
import java.util.Arrays;
import java.util.BitSet;

/** Counts, and sums that have type bigint. */
final class IntegerSum implements Accumulator {
    private final Measure.Name name;
    private final BitSet hasValue = new BitSet();
    private long[] sums = new long[0];

    IntegerSum(Measure.Name name) {
        this.name = name;
    }

    @Override
    public void grow(int groups) {
        if (groups > sums.length) {
            sums = Arrays.copyOf(sums, groups + groups / 2);
        }
    }

    @Override
    public void add(int group, Vector values, int row) {
        if (name == Measure.Name.COUNT) {
            sums[group]++;
            return;
        }
        try {
            sums[group] = Math.addExact(sums[group], ((LongVector) values).get(row));
        } catch (ArithmeticException overflow) {
            throw new PgException(SqlState.NUMERIC_VALUE_OUT_OF_RANGE, "bigint out of range");
        }
        hasValue.set(group);
    }

    @Override
    public void finish(int group, Vector results) {
        if (name == Measure.Name.SUM && !hasValue.get(group)) {
            results.appendNull();
        } else {
            ((LongVector) results).appendLong(sums[group]);
        }
    }

    @Override
    public long bytes() {
        return (long) sums.length * Long.BYTES;
    }
}
