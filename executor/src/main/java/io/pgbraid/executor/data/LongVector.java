package io.pgbraid.executor.data;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.IntPredicate;

/** Integers, booleans as 0 and 1, and dates and times as PostgreSQL counts them. */
public sealed class LongVector extends Vector permits FloatVector {
    private long[] values;

    public LongVector(int capacity) {
        super(capacity);
        values = new long[capacity];
    }

    public static LongVector of(int[] values) {
        LongVector result = new LongVector(values.length);
        for (int value : values) {
            result.appendLong(value);
        }
        return result;
    }

    /** The numbers from 0. */
    public static LongVector sequence(int count) {
        return of(Rows.range(0, count));
    }

    public static LongVector booleans(int count, IntPredicate test) {
        LongVector result = new LongVector(count);
        for (int row = 0; row < count; row++) {
            result.appendBoolean(test.test(row));
        }
        return result;
    }

    public final long get(int row) {
        return values[row];
    }

    public final boolean isTrue(int row) {
        return !nulls[row] && values[row] != 0;
    }

    public final void appendLong(long value) {
        int row = claim();
        values[row] = value;
    }

    public final void appendBoolean(boolean value) {
        appendLong(value ? 1 : 0);
    }

    @Override
    public LongVector fresh(int capacity) {
        return new LongVector(capacity);
    }

    @Override
    public final void append(Vector source, int row) {
        int target = claim();
        nulls[target] = source.nulls[row];
        values[target] = ((LongVector) source).values[row];
    }

    @Override
    public final LongVector take(int[] rows) {
        LongVector result = fresh(rows.length);
        for (int i = 0; i < rows.length; i++) {
            int row = rows[i];
            result.nulls[i] = row < 0 || nulls[row];
            result.values[i] = row < 0 ? 0 : values[row];
        }
        result.size = rows.length;
        return result;
    }

    @Override
    public long hash(int row) {
        return values[row];
    }

    @Override
    public int compare(int row, Vector other, int otherRow) {
        return Long.compare(values[row], ((LongVector) other).values[otherRow]);
    }

    @Override
    public long[] abbreviations() {
        return Arrays.copyOf(values, size);
    }

    @Override
    final void resize(int capacity) {
        values = Arrays.copyOf(values, capacity);
    }

    @Override
    final long valueBytes() {
        return (long) values.length * Long.BYTES;
    }

    @Override
    final void writeValue(int row, ByteSink out) {
        out.putLong(values[row]);
    }

    @Override
    final void readValue(ByteBuffer in) {
        appendLong(in.getLong());
    }
}
