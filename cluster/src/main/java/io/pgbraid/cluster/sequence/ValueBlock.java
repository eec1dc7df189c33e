package io.pgbraid.cluster.sequence;

import java.math.BigInteger;

/** The values that one nextval has set aside: as many as the sequence's CACHE, or fewer at its end. */
record ValueBlock(long first, long step, long size) {
    /** @param bound the sequence's MAXVALUE, or its MINVALUE if it counts down */
    static ValueBlock from(long first, long step, long cache, long bound) {
        if (cache == 1) {
            return new ValueBlock(first, step, 1);
        }
        BigInteger further =
                BigInteger.valueOf(bound).subtract(BigInteger.valueOf(first)).divide(BigInteger.valueOf(step));
        return new ValueBlock(
                first, step, further.min(BigInteger.valueOf(cache - 1)).longValue() + 1);
    }

    ValueBlock withoutFirst(long count) {
        return new ValueBlock(first + count * step, step, size - count);
    }
}
