package io.pgbraid.executor.data;

import java.util.stream.LongStream;

/** Arithmetic on the digits of a decimal in 64 bits. {@link #OVERFLOW} spreads through it as NaN does through floats. */
public final class Unscaled {
    public static final long OVERFLOW = Long.MIN_VALUE;

    private static final long[] POWERS_OF_TEN =
            LongStream.iterate(1, power -> power * 10).limit(19).toArray();

    private Unscaled() {}

    public static long add(long left, long right) {
        long sum = left + right;
        return left == OVERFLOW || right == OVERFLOW || ((left ^ sum) & (right ^ sum)) < 0 ? OVERFLOW : sum;
    }

    public static long multiply(long left, long right) {
        long product = left * right;
        return left == OVERFLOW || right == OVERFLOW || Math.multiplyHigh(left, right) != product >> 63
                ? OVERFLOW
                : product;
    }

    /** Multiplies by a power of ten. A negative exponent, down to -18, drops digits. */
    public static long shift(long value, int exponent) {
        if (exponent == 0 || value == OVERFLOW) {
            return value;
        }
        if (exponent < 0) {
            return value / POWERS_OF_TEN[-exponent];
        }
        return exponent < POWERS_OF_TEN.length ? multiply(value, POWERS_OF_TEN[exponent]) : OVERFLOW;
    }
}
