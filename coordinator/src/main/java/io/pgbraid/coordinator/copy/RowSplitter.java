package io.pgbraid.coordinator.copy;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Cuts input into rows where PostgreSQL would, however the input itself is cut. It holds one unfinished row at most. */
abstract sealed class RowSplitter permits LineSplitter, BinarySplitter {
    private static final int MAX_ROW_BYTES =
            (int) Math.min(1 << 29, Runtime.getRuntime().maxMemory() / 16);

    protected byte[] buffer = new byte[0];
    protected int rowStart;
    protected int scanned;
    protected int limit;
    protected long line;

    /** Whether all further input is to be dropped. */
    protected boolean ended;

    private @Nullable PgException failure;

    static RowSplitter of(CopyFormat format, int columns, int serverVersion) {
        return format.isBinary() ? new BinarySplitter(columns) : new LineSplitter(format, serverVersion);
    }

    /**
     * The rows that this input completes, which are valid until the next call. A header counts as a row.
     *
     * @param input empty at the end of the data
     */
    List<Row> split(Optional<byte[]> input) {
        List<Row> rows = new ArrayList<>();
        if (!ended) {
            try {
                input.ifPresent(this::append);
                scan(input.isEmpty(), rows);
            } catch (PgException malformed) {
                failure = malformed;
                ended = true;
            }
        }
        return rows;
    }

    /** What is wrong with the line after the last row, if no node could notice it from its own share. */
    Optional<PgException> failure() {
        return Optional.ofNullable(failure);
    }

    /** The bytes of the row that is being read. */
    int pendingBytes() {
        return limit - rowStart;
    }

    /** The number of the line that is being read. */
    long currentLine() {
        return line + 1;
    }

    protected abstract void scan(boolean atEnd, List<Row> rows);

    private void append(byte[] input) {
        int pending = limit - rowStart;
        if (pending > MAX_ROW_BYTES) {
            throw new PgException(
                            SqlState.PROGRAM_LIMIT_EXCEEDED,
                            "a row of COPY data is longer than " + MAX_ROW_BYTES + " bytes")
                    .withHint("Look for a quote that is never closed, or give the proxy a larger heap.");
        }
        if (input.length > buffer.length - limit) {
            int needed = pending + input.length;
            byte[] target = needed > buffer.length ? new byte[needed + needed / 2] : buffer;
            System.arraycopy(buffer, rowStart, target, 0, pending);
            buffer = target;
            scanned -= rowStart;
            rowStart = 0;
            limit = pending;
        }
        System.arraycopy(input, 0, buffer, limit, input.length);
        limit += input.length;
    }

    protected static PgException malformed(String message) {
        return new PgException(SqlState.BAD_COPY_FILE_FORMAT, message);
    }
}
