package io.pgbraid.executor.data;

import static java.util.Objects.requireNonNull;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Values of type numeric: 64 bits and a scale each, with an object only for those that do not fit. */
public final class DecimalVector extends Vector {
    private static final int LARGE_VALUE_BYTES = 120;

    private long[] digits;
    private byte[] scales;
    private @Nullable Decimal[] large = new Decimal[0];
    private long largeBytes;

    public DecimalVector(int capacity) {
        super(capacity);
        digits = new long[capacity];
        scales = new byte[capacity];
    }

    /** The value without its decimal point, or {@link Unscaled#OVERFLOW} if only {@link #get} can give it. */
    public long unscaled(int row) {
        return digits[row];
    }

    public int scale(int row) {
        return scales[row];
    }

    /** Like {@link #unscaled}, at a scale no smaller than the value's own. */
    public long unscaledAt(int row, int scale) {
        return Unscaled.shift(digits[row], scale - scales[row]);
    }

    public Decimal get(int row) {
        return digits[row] == Unscaled.OVERFLOW
                ? requireNonNull(large[row])
                : new Decimal(Decimal.Kind.FINITE, BigDecimal.valueOf(digits[row], scales[row]));
    }

    /** Appends nothing and returns false if the value needs {@link #appendDecimal}. */
    public boolean tryAppend(long unscaled, int scale) {
        if (unscaled == Unscaled.OVERFLOW || scale > Byte.MAX_VALUE) {
            return false;
        }
        int row = claim();
        digits[row] = unscaled;
        scales[row] = (byte) scale;
        return true;
    }

    public void appendLong(long value) {
        if (!tryAppend(value, 0)) {
            appendDecimal(Decimal.of(value));
        }
    }

    public void appendDecimal(Decimal value) {
        set(claim(), value);
    }

    /** Adds to a row in place, for running sums. */
    public void accumulate(int row, DecimalVector source, int sourceRow) {
        int scale = Math.max(scales[row], source.scales[sourceRow]);
        long sum = Unscaled.add(unscaledAt(row, scale), source.unscaledAt(sourceRow, scale));
        if (sum == Unscaled.OVERFLOW) {
            set(row, get(row).add(source.get(sourceRow)));
        } else {
            digits[row] = sum;
            scales[row] = (byte) scale;
        }
    }

    public void accumulate(int row, long whole) {
        long sum = Unscaled.add(digits[row], Unscaled.shift(whole, scales[row]));
        if (sum == Unscaled.OVERFLOW) {
            set(row, get(row).add(Decimal.of(whole)));
        } else {
            digits[row] = sum;
        }
    }

    private void set(int row, Decimal decimal) {
        BigDecimal value = decimal.value();
        if (decimal.isFinite() && fitsLong(value) && value.scale() <= Byte.MAX_VALUE) {
            digits[row] = value.unscaledValue().longValue();
            scales[row] = (byte) value.scale();
            return;
        }
        if (row >= large.length) {
            large = Arrays.copyOf(large, digits.length);
        }
        if (large[row] == null) {
            largeBytes += LARGE_VALUE_BYTES + value.unscaledValue().bitLength() / Byte.SIZE;
        }
        digits[row] = Unscaled.OVERFLOW;
        large[row] = decimal;
    }

    private static boolean fitsLong(BigDecimal value) {
        return value.unscaledValue().abs().bitLength() < Long.SIZE;
    }

    @Override
    public DecimalVector fresh(int capacity) {
        return new DecimalVector(capacity);
    }

    @Override
    public void append(Vector source, int row) {
        DecimalVector decimals = (DecimalVector) source;
        if (!tryAppend(decimals.digits[row], decimals.scales[row])) {
            appendDecimal(decimals.get(row));
        }
        nulls[size - 1] = source.nulls[row];
    }

    /** Trailing zeros are dropped, so that 1.0 and 1.00 meet. */
    @Override
    public long hash(int row) {
        long value = digits[row];
        int scale = scales[row];
        if (value == Unscaled.OVERFLOW) {
            BigDecimal stripped = get(row).value().stripTrailingZeros();
            return stripped.unscaledValue().longValue() * 31 + stripped.scale();
        }
        while (value != 0 && value % 10 == 0) {
            value /= 10;
            scale--;
        }
        return value == 0 ? 0 : value * 31 + scale;
    }

    @Override
    public int compare(int row, Vector other, int otherRow) {
        DecimalVector decimals = (DecimalVector) other;
        int scale = Math.max(scales[row], decimals.scales[otherRow]);
        long left = unscaledAt(row, scale);
        long right = decimals.unscaledAt(otherRow, scale);
        return left == Unscaled.OVERFLOW || right == Unscaled.OVERFLOW
                ? get(row).compareTo(decimals.get(otherRow))
                : Long.compare(left, right);
    }

    /** All values at the largest scale among them, if they all fit. */
    @Override
    public long[] abbreviations() {
        int scale = IntStream.range(0, size).map(this::scale).max().orElse(0);
        long[] keys = new long[size];
        for (int row = 0; row < size; row++) {
            keys[row] = unscaledAt(row, scale);
            if (keys[row] == Unscaled.OVERFLOW) {
                return new long[size];
            }
        }
        return keys;
    }

    @Override
    void resize(int capacity) {
        digits = Arrays.copyOf(digits, capacity);
        scales = Arrays.copyOf(scales, capacity);
    }

    @Override
    long valueBytes() {
        return digits.length * (Long.BYTES + 1L) + (long) large.length * Integer.BYTES + largeBytes;
    }

    @Override
    long growthFor(Vector source) {
        return ((DecimalVector) source).largeBytes;
    }

    @Override
    void writeValue(int row, ByteSink out) {
        out.putLong(digits[row]);
        if (digits[row] != Unscaled.OVERFLOW) {
            out.putByte(scales[row]);
            return;
        }
        Decimal decimal = get(row);
        byte[] magnitude = decimal.value().unscaledValue().toByteArray();
        out.putByte(decimal.kind().ordinal());
        out.putInt(decimal.value().scale());
        out.putInt(magnitude.length);
        out.put(magnitude, 0, magnitude.length);
    }

    @Override
    void readValue(ByteBuffer in) {
        long unscaled = in.getLong();
        byte scaleOrKind = in.get();
        if (!tryAppend(unscaled, scaleOrKind)) {
            int scale = in.getInt();
            byte[] magnitude = new byte[in.getInt()];
            in.get(magnitude);
            appendDecimal(
                    new Decimal(Decimal.Kind.values()[scaleOrKind], new BigDecimal(new BigInteger(magnitude), scale)));
        }
    }
}
