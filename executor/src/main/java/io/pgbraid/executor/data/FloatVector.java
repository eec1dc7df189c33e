package io.pgbraid.executor.data;

/** Floats of both widths, as the bits of a double. NaN equals itself and sorts last, and the two zeros are equal. */
public final class FloatVector extends LongVector {
    public FloatVector(int capacity) {
        super(capacity);
    }

    public double getDouble(int row) {
        return Double.longBitsToDouble(get(row));
    }

    public void appendDouble(double value) {
        appendLong(Double.doubleToRawLongBits(value));
    }

    @Override
    public FloatVector fresh(int capacity) {
        return new FloatVector(capacity);
    }

    @Override
    public long hash(int row) {
        return Double.doubleToLongBits(withoutNegativeZero(row));
    }

    @Override
    public int compare(int row, Vector other, int otherRow) {
        return Double.compare(withoutNegativeZero(row), ((FloatVector) other).withoutNegativeZero(otherRow));
    }

    /** The bits of negative floats run backwards. */
    @Override
    public long[] abbreviations() {
        long[] keys = new long[size];
        for (int row = 0; row < size; row++) {
            long bits = Double.doubleToLongBits(withoutNegativeZero(row));
            keys[row] = bits < 0 ? bits ^ Long.MAX_VALUE : bits;
        }
        return keys;
    }

    private double withoutNegativeZero(int row) {
        return getDouble(row) + 0.0;
    }
}
