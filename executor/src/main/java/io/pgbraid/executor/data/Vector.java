package io.pgbraid.executor.data;

import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.NativeType;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.UUID;

/**
 * A column of values. It grows by appending, and is never changed once it has been handed on in a batch. Two vectors
 * that meet in one call hold the same type.
 */
public abstract sealed class Vector permits LongVector, DecimalVector, BytesVector {
    private static final int OBJECT_BYTES = 64;

    /** The most that a row takes in the arrays that have an element for each. */
    private static final int SLOT_BYTES = 10;

    boolean[] nulls;
    int size;

    Vector(int capacity) {
        nulls = new boolean[capacity];
    }

    public static Vector of(ColumnType type, int capacity) {
        NativeType known = type.nativeType();
        if (known == null) {
            return new BytesVector(capacity, false);
        }
        return switch (known) {
            case BOOLEAN, SMALLINT, INTEGER, BIGINT, DATE, TIME, TIMESTAMP, TIMESTAMPTZ -> new LongVector(capacity);
            case REAL, DOUBLE -> new FloatVector(capacity);
            case NUMERIC -> new DecimalVector(capacity);
            case TEXT, VARCHAR, BYTEA, UUID -> new BytesVector(capacity, false);
            case BPCHAR -> new BytesVector(capacity, true);
        };
    }

    /** One that keeps growing, for a structure that reserves its memory itself. See {@link LargeArrays}. */
    public static Vector reserved(ColumnType type) {
        Vector vector = of(type, 0);
        if (vector instanceof BytesVector bytes) {
            bytes.markReserved();
        }
        return vector;
    }

    public final int size() {
        return size;
    }

    public final boolean isNull(int row) {
        return nulls[row];
    }

    /** An empty vector of the same type. */
    public abstract Vector fresh(int capacity);

    public void appendNull() {
        int row = claim();
        nulls[row] = true;
    }

    public abstract void append(Vector source, int row);

    public void appendAll(Vector source) {
        for (int row = 0; row < source.size; row++) {
            append(source, row);
        }
    }

    /** The given rows, where -1 gives NULL. */
    public Vector take(int[] rows) {
        Vector result = fresh(rows.length);
        for (int row : rows) {
            if (row < 0) {
                result.appendNull();
            } else {
                result.append(this, row);
            }
        }
        return result;
    }

    /** Equal for values that compare equal. Not for NULL. */
    public abstract long hash(int row);

    /** PostgreSQL's order for the type, with text in byte order. Not for NULL. */
    public abstract int compare(int row, Vector other, int otherRow);

    /** A number for each row, such that a smaller number means a smaller value. Equal numbers say nothing. */
    public abstract long[] abbreviations();

    /** As by IS NOT DISTINCT FROM. */
    public final boolean isSame(int row, Vector other, int otherRow) {
        return nulls[row] || other.nulls[otherRow]
                ? nulls[row] == other.nulls[otherRow]
                : compare(row, other, otherRow) == 0;
    }

    /** The heap that it holds, spare capacity included. */
    public final long bytes() {
        return OBJECT_BYTES + nulls.length + valueBytes();
    }

    /** The most that {@link #bytes} will be once the source's rows are appended. */
    public final long bytesWith(Vector source) {
        long rows = (long) size + source.size;
        return bytes() + (rows > nulls.length ? (rows + rows / 2 - nulls.length) * SLOT_BYTES : 0) + growthFor(source);
    }

    /** What the values of the source add besides their slots. */
    long growthFor(Vector source) {
        return 0;
    }

    /** The bytes of one value besides its slot. */
    public int length(int row) {
        return 0;
    }

    /** The greatest {@link #length}. */
    int longest() {
        return 0;
    }

    /** The sum of all {@link #length}s. */
    public int totalLength() {
        return 0;
    }

    /** Makes room for values with this {@link #totalLength}, and none to spare. */
    public void presize(long bytes) {}

    /** Enough for {@link #write}, unless it holds very long numbers. */
    final long serializedBytes() {
        return Integer.BYTES + (long) size * SLOT_BYTES + totalLength();
    }

    /** Writes a form that only {@link #read} knows. */
    final void write(ByteSink out) {
        out.putInt(totalLength());
        for (int row = 0; row < size; row++) {
            out.putByte(nulls[row] ? 1 : 0);
            if (!nulls[row]) {
                writeValue(row, out);
            }
        }
    }

    final void read(ByteBuffer in, int rows) {
        presize(in.getInt());
        for (int row = 0; row < rows; row++) {
            if (in.get() == 1) {
                appendNull();
            } else {
                readValue(in);
            }
        }
    }

    /** Adds a row and returns its number. This may replace the arrays, so call it before naming one. */
    final int claim() {
        if (size == nulls.length) {
            int capacity = Math.max(8, size + (size >> 1));
            nulls = Arrays.copyOf(nulls, capacity);
            resize(capacity);
        }
        return size++;
    }

    abstract void resize(int capacity);

    abstract long valueBytes();

    abstract void writeValue(int row, ByteSink out);

    abstract void readValue(ByteBuffer in);
}
