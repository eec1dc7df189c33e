package io.pgbraid.executor.data;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.Arrays;

/** Strings in the client's encoding, and the wire form of every type that the executor does not understand. */
public final class BytesVector extends Vector {
    private static final int LARGEST_ARRAY = Integer.MAX_VALUE - 16;

    private final boolean padded;
    private int[] offsets;
    private byte[] data = new byte[0];
    private int longest;
    private boolean reserved;

    /** @param padded whether trailing spaces mean nothing, as for char(n) */
    public BytesVector(int capacity, boolean padded) {
        super(capacity);
        this.padded = padded;
        offsets = new int[capacity + 1];
    }

    public byte[] data() {
        return data;
    }

    public int start(int row) {
        return offsets[row];
    }

    @Override
    public int length(int row) {
        return offsets[row + 1] - offsets[row];
    }

    /** The length without padding. */
    public int significantLength(int row) {
        int end = offsets[row + 1];
        while (padded && end > offsets[row] && data[end - 1] == ' ') {
            end--;
        }
        return end - offsets[row];
    }

    public String getString(int row, Charset charset) {
        return new String(data, offsets[row], length(row), charset);
    }

    public void appendBytes(byte[] source, int start, int length) {
        int row = claim();
        offsets[row + 1] = offsets[row];
        extendLast(source, start, length);
    }

    /** Adds bytes to the end of the last value. */
    public void extendLast(byte[] source, int start, int length) {
        int end = offsets[size];
        if (length > data.length - end) {
            reserve((long) end + length, (long) end + (end >> 1) + 64);
        }
        System.arraycopy(source, start, data, end, length);
        offsets[size] = end + length;
        longest = Math.max(longest, end + length - offsets[size - 1]);
    }

    @Override
    public int totalLength() {
        return offsets[size];
    }

    @Override
    public void presize(long bytes) {
        if (bytes > data.length) {
            reserve(bytes, bytes);
        }
    }

    void markReserved() {
        reserved = true;
    }

    @Override
    int longest() {
        return longest;
    }

    @Override
    long growthFor(Vector source) {
        long needed = (long) totalLength() + source.totalLength();
        return needed > data.length ? needed + needed / 2 - data.length : 0;
    }

    private void reserve(long needed, long wished) {
        if (!reserved) {
            LargeArrays.announce(needed);
        }
        if (needed > LARGEST_ARRAY) {
            throw new PgException(SqlState.PROGRAM_LIMIT_EXCEEDED, "a column of an intermediate result exceeds 2 GB");
        }
        data = Arrays.copyOf(data, (int) Math.min(LARGEST_ARRAY, Math.max(needed, wished)));
    }

    @Override
    public BytesVector fresh(int capacity) {
        return new BytesVector(capacity, padded);
    }

    @Override
    public void appendNull() {
        super.appendNull();
        offsets[size] = offsets[size - 1];
    }

    @Override
    public void append(Vector source, int row) {
        BytesVector bytes = (BytesVector) source;
        appendBytes(bytes.data, bytes.offsets[row], bytes.length(row));
        nulls[size - 1] = source.nulls[row];
    }

    @Override
    public BytesVector take(int[] rows) {
        long total = 0;
        for (int row : rows) {
            total += row < 0 ? 0 : length(row);
        }
        BytesVector result = fresh(rows.length);
        result.presize(total);
        for (int row : rows) {
            if (row < 0) {
                result.appendNull();
            } else {
                result.append(this, row);
            }
        }
        return result;
    }

    @Override
    public long hash(int row) {
        long hash = 0;
        for (int i = offsets[row], end = i + significantLength(row); i < end; i++) {
            hash = (hash ^ data[i]) * 0x100000001B3L + 1;
        }
        return hash;
    }

    @Override
    public int compare(int row, Vector other, int otherRow) {
        BytesVector right = (BytesVector) other;
        int from = offsets[row];
        int rightFrom = right.offsets[otherRow];
        return Arrays.compareUnsigned(
                data,
                from,
                from + significantLength(row),
                right.data,
                rightFrom,
                rightFrom + right.significantLength(otherRow));
    }

    @Override
    public long[] abbreviations() {
        long[] keys = new long[size];
        for (int row = 0; row < size; row++) {
            int length = significantLength(row);
            long key = 0;
            for (int i = 0; i < Long.BYTES; i++) {
                key = key << Byte.SIZE | (i < length ? Byte.toUnsignedLong(data[offsets[row] + i]) : 0);
            }
            keys[row] = key ^ Long.MIN_VALUE;
        }
        return keys;
    }

    @Override
    void resize(int capacity) {
        offsets = Arrays.copyOf(offsets, capacity + 1);
    }

    @Override
    long valueBytes() {
        return (long) offsets.length * Integer.BYTES + data.length;
    }

    @Override
    void writeValue(int row, ByteSink out) {
        out.putInt(length(row));
        out.put(data, offsets[row], length(row));
    }

    @Override
    void readValue(ByteBuffer in) {
        int length = in.getInt();
        appendBytes(in.array(), in.position(), length);
        in.position(in.position() + length);
    }
}
