package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.Decimal;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.LongVector;
import io.pgbraid.executor.data.Vector;
import java.util.Arrays;

/** Sums and averages that have type numeric, over integers or numerics. */
final class DecimalSum implements Accumulator {
    private final boolean averages;
    private final DecimalVector sums = new DecimalVector(0);
    private long[] counts = new long[0];

    DecimalSum(boolean averages) {
        this.averages = averages;
    }

    @Override
    public void grow(int groups) {
        if (groups > counts.length) {
            counts = Arrays.copyOf(counts, groups + groups / 2);
        }
        while (sums.size() < groups) {
            sums.appendLong(0);
        }
    }

    @Override
    public void add(int group, Vector values, int row) {
        counts[group]++;
        if (values instanceof DecimalVector decimals) {
            sums.accumulate(group, decimals, row);
        } else {
            sums.accumulate(group, ((LongVector) values).get(row));
        }
    }

    @Override
    public void finish(int group, Vector results) {
        if (counts[group] == 0) {
            results.appendNull();
        } else if (averages) {
            ((DecimalVector) results).appendDecimal(sums.get(group).divide(Decimal.of(counts[group])));
        } else {
            results.append(sums, group);
        }
    }

    @Override
    public long bytes() {
        return sums.bytes() + (long) counts.length * Long.BYTES;
    }
}
