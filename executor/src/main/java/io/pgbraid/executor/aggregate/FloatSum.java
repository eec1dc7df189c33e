package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.FloatVector;
import io.pgbraid.executor.data.Vector;
import io.pgbraid.executor.expression.FloatKernels;
import io.pgbraid.rewriter.physical.Kernel;
import io.pgbraid.rewriter.physical.NativeType;
import java.util.Arrays;

/** Sums and averages of floats. As in PostgreSQL, their last digits depend on the order of the rows. */
final class FloatSum implements Accumulator {
    private final NativeType type;
    private final boolean averages;
    private double[] sums = new double[0];
    private double[] squares = new double[0];
    private long[] counts = new long[0];

    FloatSum(NativeType type, boolean averages) {
        this.type = type;
        this.averages = averages;
    }

    @Override
    public void grow(int groups) {
        if (groups > sums.length) {
            sums = Arrays.copyOf(sums, groups + groups / 2);
            squares = Arrays.copyOf(squares, sums.length);
            counts = Arrays.copyOf(counts, sums.length);
        }
    }

    @Override
    public void add(int group, Vector values, int row) {
        double value = ((FloatVector) values).getDouble(row);
        long before = counts[group]++;
        sums[group] = before == 0 && !averages ? value : FloatKernels.compute(Kernel.ADD, type, sums[group], value);
        // PostgreSQL's avg keeps the state for a variance too, and fails when that overflows.
        if (averages && before > 0 && Double.isFinite(sums[group])) {
            double deviation = value * counts[group] - sums[group];
            squares[group] += deviation * deviation / ((double) counts[group] * before);
            if (Double.isInfinite(squares[group])) {
                throw FloatKernels.outOfRange("overflow");
            }
        }
    }

    @Override
    public void finish(int group, Vector results) {
        if (counts[group] == 0) {
            results.appendNull();
        } else {
            ((FloatVector) results).appendDouble(averages ? sums[group] / counts[group] : sums[group]);
        }
    }

    @Override
    public long bytes() {
        return 3L * sums.length * Long.BYTES;
    }
}
