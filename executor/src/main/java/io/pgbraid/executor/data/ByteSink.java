package io.pgbraid.executor.data;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.nio.ByteBuffer;
import java.util.Arrays;

/** A growing buffer in network byte order. */
public final class ByteSink {
    private ByteBuffer buffer;

    public ByteSink(int capacity) {
        buffer = ByteBuffer.allocate(capacity);
    }

    public void putByte(int value) {
        room(Byte.BYTES).put((byte) value);
    }

    public void putShort(int value) {
        room(Short.BYTES).putShort((short) value);
    }

    public void putInt(int value) {
        room(Integer.BYTES).putInt(value);
    }

    public void putLong(long value) {
        room(Long.BYTES).putLong(value);
    }

    public void put(byte[] source, int start, int length) {
        room(length).put(source, start, length);
    }

    public void putAscii(String text) {
        put(text.getBytes(ISO_8859_1), 0, text.length());
    }

    /** Leaves room for a length that {@link #setInt} fills in, and returns its position. */
    public int skipInt() {
        putInt(0);
        return size() - Integer.BYTES;
    }

    public void setInt(int position, int value) {
        buffer.putInt(position, value);
    }

    public int size() {
        return buffer.position();
    }

    /** The bytes so far, not copied. */
    public ByteBuffer view() {
        return buffer.slice(0, size());
    }

    /** Call it after the last write. */
    public byte[] toArray() {
        return buffer.hasRemaining() ? Arrays.copyOf(buffer.array(), size()) : buffer.array();
    }

    /** Makes room for so many more bytes at once, so that a long value is not copied again by the next write. */
    public void expect(long bytes) {
        room(Math.toIntExact(bytes));
    }

    private ByteBuffer room(int bytes) {
        if (buffer.remaining() < bytes) {
            int needed = Math.addExact(size(), bytes);
            buffer = ByteBuffer.allocate(Math.max(needed, size() * 2)).put(buffer.flip());
        }
        return buffer;
    }
}
