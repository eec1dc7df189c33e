package io.pgbraid.rewriter.key;

import io.pgbraid.metadata.catalog.ShardKey;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.math.RoundingMode;
import java.nio.ByteBuffer;
import java.util.Optional;
import java.util.regex.Pattern;

/** Rounds a numeric to an integer key as PostgreSQL does, halves away from zero. */
final class NumericKeys {
    static final int TYPE = 1700;

    private static final Pattern DECIMAL =
            Pattern.compile("[+-]?(\\d{1,40}\\.?\\d{0,40}|\\.\\d{1,40})([eE][+-]?\\d{1,2})?");
    private static final int HEADER_BYTES = 8;
    private static final int MAX_GROUPS = 20;
    private static final int NEGATIVE = 0x4000;

    private NumericKeys() {}

    static Optional<ShardKey> ofText(String text) {
        return DECIMAL.matcher(text).matches() ? rounded(new BigDecimal(text)) : Optional.empty();
    }

    /** int16 groups | int16 weight of the first | int16 sign | int16 scale | per group: int16 below 10,000. */
    static Optional<ShardKey> ofBinary(byte[] value) {
        if (value.length < HEADER_BYTES) {
            return Optional.empty();
        }
        ByteBuffer in = ByteBuffer.wrap(value);
        int groups = in.getShort();
        int weight = in.getShort();
        int sign = in.getShort();
        int scale = in.getShort();
        if (in.remaining() != groups * 2
                || groups > MAX_GROUPS
                || Math.abs(weight) > MAX_GROUPS
                || (sign != 0 && sign != NEGATIVE)) {
            return Optional.empty();
        }
        BigDecimal number = BigDecimal.ZERO;
        for (int group = 0; group < groups; group++) {
            number = number.add(BigDecimal.valueOf(in.getShort(), 4 * (group - weight)));
        }
        // The server cuts off the digits that the scale hides.
        BigDecimal shown = scale == 0 ? number.setScale(0, RoundingMode.DOWN) : number;
        return rounded(sign == NEGATIVE ? shown.negate() : shown);
    }

    private static Optional<ShardKey> rounded(BigDecimal number) {
        BigInteger whole = number.setScale(0, RoundingMode.HALF_UP).toBigInteger();
        return whole.bitLength() < Long.SIZE ? Optional.of(new ShardKey.Whole(whole.longValue())) : Optional.empty();
    }
}
