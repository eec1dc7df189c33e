package io.pgbraid.coordinator.copy;

import java.nio.ByteBuffer;

/**
 * One row of input, as a range of bytes.
 *
 * @param fieldsEnd where the line end, or an end-of-data marker, begins
 * @param line the number that PostgreSQL would report for it, which is that of its last line
 * @param lines how many lines it counts for
 * @param linesIfFirst the same, for a reader that has not yet seen which line end the data uses
 */
record Row(byte[] data, int from, int fieldsEnd, int to, long line, int lines, int linesIfFirst) {
    /** A copy with the bytes between the two positions replaced. */
    Row splice(int start, int end, byte[] replacement) {
        byte[] spliced = ByteBuffer.allocate(start - from + replacement.length + to - end)
                .put(data, from, start - from)
                .put(replacement)
                .put(data, end, to - end)
                .array();
        return new Row(spliced, 0, spliced.length - (to - fieldsEnd), spliced.length, line, lines, linesIfFirst);
    }
}
