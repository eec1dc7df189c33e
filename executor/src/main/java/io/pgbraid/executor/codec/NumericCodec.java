package io.pgbraid.executor.codec;

import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.Decimal;
import io.pgbraid.executor.data.DecimalVector;
import io.pgbraid.executor.data.Unscaled;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;

/**
 * The binary form of numeric.
 *
 * <pre>
 * int16 count | int16 weight of the first group | int16 sign | int16 scale | count groups, each 0 to 9999
 * </pre>
 */
final class NumericCodec {
    private static final int HEADER_BYTES = 8;
    private static final int GROUP_DIGITS = 4;
    private static final int BASE = 10_000;
    private static final int POSITIVE = 0;
    private static final int NEGATIVE = 0x4000;
    private static final int NAN = 0xC000;
    private static final int INFINITY = 0xD000;
    private static final int NEGATIVE_INFINITY = 0xF000;

    /** What PostgreSQL sends in the unused scale field of an infinity. */
    private static final int INFINITY_SCALE = 32;

    private NumericCodec() {}

    static void read(ByteBuffer in, int start, int length, DecimalVector target) {
        int count = in.getChar(start);
        if (length != HEADER_BYTES + count * Short.BYTES) {
            throw new IllegalStateException("a value that is no numeric where the plan expects one");
        }
        int sign = in.getChar(start + 4);
        if (sign != POSITIVE && sign != NEGATIVE) {
            target.appendDecimal(
                    sign == NAN ? Decimal.NAN : sign == INFINITY ? Decimal.INFINITY : Decimal.NEGATIVE_INFINITY);
            return;
        }
        int exponent = (in.getShort(start + 2) - count + 1) * GROUP_DIGITS;
        int scale = in.getShort(start + 6);
        long digits = 0;
        for (int i = 0; i < count; i++) {
            digits = Unscaled.add(Unscaled.multiply(digits, BASE), group(in, start, i));
        }
        if (target.tryAppend(Unscaled.shift(sign == NEGATIVE ? -digits : digits, exponent + scale), scale)) {
            return;
        }
        BigInteger large = BigInteger.ZERO;
        for (int i = 0; i < count; i++) {
            large = large.multiply(BigInteger.valueOf(BASE)).add(BigInteger.valueOf(group(in, start, i)));
        }
        target.appendDecimal(
                Decimal.of(new BigDecimal(sign == NEGATIVE ? large.negate() : large, -exponent).setScale(scale)));
    }

    private static int group(ByteBuffer in, int start, int index) {
        return in.getShort(start + HEADER_BYTES + index * Short.BYTES);
    }

    static void write(Decimal decimal, ByteSink out) {
        BigDecimal value = decimal.value();
        switch (decimal.kind()) {
            case NAN -> writeHeader(0, 0, NAN, 0, out);
            case INFINITY -> writeHeader(0, 0, INFINITY, INFINITY_SCALE, out);
            case NEGATIVE_INFINITY -> writeHeader(0, 0, NEGATIVE_INFINITY, INFINITY_SCALE, out);
            case FINITE -> writeFinite(value, out);
        }
    }

    private static void writeFinite(BigDecimal value, ByteSink out) {
        int fractionGroups = (value.scale() + GROUP_DIGITS - 1) / GROUP_DIGITS;
        String digits =
                value.abs().movePointRight(fractionGroups * GROUP_DIGITS).toPlainString();
        int[] groups = new int[(digits.length() + GROUP_DIGITS - 1) / GROUP_DIGITS];
        int padding = groups.length * GROUP_DIGITS - digits.length();
        for (int i = 0; i < digits.length(); i++) {
            int group = (i + padding) / GROUP_DIGITS;
            groups[group] = groups[group] * 10 + digits.charAt(i) - '0';
        }
        int count = groups.length;
        while (count > 0 && groups[count - 1] == 0) {
            count--;
        }
        int weight = count == 0 ? 0 : groups.length - fractionGroups - 1;
        writeHeader(count, weight, value.signum() < 0 ? NEGATIVE : POSITIVE, value.scale(), out);
        for (int i = 0; i < count; i++) {
            out.putShort(groups[i]);
        }
    }

    private static void writeHeader(int count, int weight, int sign, int scale, ByteSink out) {
        out.putShort(count);
        out.putShort(weight);
        out.putShort(sign);
        out.putShort(scale);
    }
}
