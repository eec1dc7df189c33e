package io.pgbraid.executor.node;

import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Whole protocol messages, back to back: DataRow, or CopyData for COPY.
 *
 * <pre>
 * DataRow: 'D' | int32 length, itself included | int16 columns | per column: int32 size or -1, bytes
 * </pre>
 *
 * @param tag the command tag, on the last chunk only; that chunk may hold rows too
 */
public record RowChunk(byte[] data, int rows, @Nullable String tag) {
    public static final int HEADER_BYTES = 5;

    public boolean isLast() {
        return tag != null;
    }

    /** Encodes rows, where a null cell is SQL NULL. */
    public static RowChunk of(List<byte[][]> rows) {
        ByteBuffer out = ByteBuffer.allocate(
                rows.stream().mapToInt(RowChunk::encodedSize).sum());
        for (byte[][] row : rows) {
            out.put((byte) 'D').putInt(encodedSize(row) - 1).putShort((short) row.length);
            for (byte[] cell : row) {
                if (cell == null) {
                    out.putInt(-1);
                } else {
                    out.putInt(cell.length).put(cell);
                }
            }
        }
        return new RowChunk(out.array(), rows.size(), null);
    }

    private static int encodedSize(byte[][] row) {
        int size = HEADER_BYTES + Short.BYTES;
        for (byte[] cell : row) {
            size += Integer.BYTES + (cell == null ? 0 : cell.length);
        }
        return size;
    }

    /** The same DataRow messages without any columns after so many. */
    public RowChunk firstColumns(int count) {
        ByteBuffer in = ByteBuffer.wrap(data);
        if (rows == 0 || in.getShort(HEADER_BYTES) == count) {
            return this;
        }
        ByteBuffer out = ByteBuffer.allocate(data.length);
        for (int start = 0; start < data.length; start += 1 + in.getInt(start + 1)) {
            int cells = start + HEADER_BYTES + Short.BYTES;
            int end = cells;
            for (int column = 0; column < count; column++) {
                end += Integer.BYTES + Math.max(0, in.getInt(end));
            }
            out.put((byte) 'D').putInt(end - start - 1).putShort((short) count).put(data, cells, end - cells);
        }
        return new RowChunk(Arrays.copyOf(out.array(), out.position()), rows, tag);
    }

    /** Decodes the DataRow messages, where a null cell is SQL NULL. */
    public List<byte[][]> cells() {
        ByteBuffer in = ByteBuffer.wrap(data);
        List<byte[][]> result = new ArrayList<>(rows);
        while (in.hasRemaining()) {
            in.position(in.position() + HEADER_BYTES);
            byte[][] row = new byte[in.getShort()][];
            for (int column = 0; column < row.length; column++) {
                int size = in.getInt();
                if (size >= 0) {
                    row[column] = new byte[size];
                    in.get(row[column]);
                }
            }
            result.add(row);
        }
        return result;
    }
}
