package io.pgbraid.executor.codec;

import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.Vector;

/** Writes one value that is not NULL, without its length. */
@FunctionalInterface
public interface ValueWriter {
    void write(Vector values, int row, ByteSink out);

    /** Writes the length and the value, or the -1 that stands for NULL. */
    default void writeCell(Vector values, int row, ByteSink out) {
        if (values.isNull(row)) {
            out.putInt(-1);
            return;
        }
        int position = out.skipInt();
        write(values, row, out);
        out.setInt(position, out.size() - position - Integer.BYTES);
    }
}
