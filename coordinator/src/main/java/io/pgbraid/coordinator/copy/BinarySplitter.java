package io.pgbraid.coordinator.copy;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;

/**
 * Splits the binary format. A row that is cut short or malformed ends the input, and goes to a node for its error.
 *
 * <pre>
 * header:  11 bytes of signature | int32 flags | int32 size, extension
 * row:     int16 fields | per field: int32 size or -1, bytes
 * trailer: int16 -1
 * </pre>
 */
final class BinarySplitter extends RowSplitter {
    private static final byte[] HEADER = CopyFormat.binaryHeader();
    private static final int SIGNATURE_BYTES = 11;
    private static final long INCOMPLETE = Long.MAX_VALUE;
    private static final long MALFORMED = -1;

    private final int columns;
    private boolean afterHeader;
    private boolean afterTrailer;

    BinarySplitter(int columns) {
        this.columns = columns;
    }

    @Override
    protected void scan(boolean atEnd, List<Row> rows) {
        ByteBuffer bytes = ByteBuffer.wrap(buffer, 0, limit);
        while (rowStart < limit && !ended) {
            if (afterTrailer) {
                throw malformed("received copy data after EOF marker");
            }
            if (afterHeader && limit - rowStart >= Short.BYTES && bytes.getShort(rowStart) == -1) {
                afterTrailer = true;
                rowStart += Short.BYTES;
                continue;
            }
            long end = afterHeader ? rowEnd(bytes) : headerEnd(bytes);
            if (end > limit && !atEnd) {
                return;
            }
            ended = end == MALFORMED || end > limit;
            int to = ended ? limit : (int) end;
            int lines = afterHeader ? 1 : 0;
            line += lines;
            rows.add(new Row(buffer, rowStart, to, to, line, lines, lines));
            rowStart = to;
            afterHeader = true;
        }
    }

    private long headerEnd(ByteBuffer bytes) {
        if (limit < HEADER.length) {
            return INCOMPLETE;
        }
        int extension = bytes.getInt(HEADER.length - Integer.BYTES);
        return extension >= 0 && Arrays.equals(buffer, 0, SIGNATURE_BYTES, HEADER, 0, SIGNATURE_BYTES)
                ? HEADER.length + (long) extension
                : MALFORMED;
    }

    private long rowEnd(ByteBuffer bytes) {
        long at = rowStart + Short.BYTES;
        if (at <= limit && bytes.getShort(rowStart) != columns) {
            return MALFORMED;
        }
        for (int column = 0; column < columns; column++) {
            if (at + Integer.BYTES > limit) {
                return INCOMPLETE;
            }
            int size = bytes.getInt((int) at);
            if (size < -1) {
                return MALFORMED;
            }
            at += Integer.BYTES + (long) Math.max(size, 0);
        }
        return at;
    }
}
