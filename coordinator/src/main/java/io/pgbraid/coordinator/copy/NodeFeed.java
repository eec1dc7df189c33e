package io.pgbraid.coordinator.copy;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.metadata.PgException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.jspecify.annotations.Nullable;

/** One node's share of a COPY FROM. A failure is kept, not thrown, so that the earliest of all nodes' can be reported. */
final class NodeFeed {
    private static final int BUFFER_BYTES = 64 * 1024;

    private final CopySink sink;
    private final LineMap lines = new LineMap();
    private final ByteBuffer buffer = ByteBuffer.allocate(BUFFER_BYTES);
    private CompletableFuture<?> pending = completedFuture(null);
    private @Nullable PgException failure;
    private long loadedRows;

    NodeFeed(CopySink sink) {
        this.sink = sink;
    }

    void add(Row row) {
        lines.add(row);
        add(row.data(), row.from(), row.to());
    }

    void add(byte[] data, int from, int to) {
        for (int at = from; at < to; ) {
            int size = Math.min(to - at, buffer.remaining());
            buffer.put(data, at, size);
            at += size;
            if (!buffer.hasRemaining()) {
                flush();
            }
        }
    }

    void flush() {
        if (settle() && buffer.position() > 0) {
            pending = sink.send(Arrays.copyOf(buffer.array(), buffer.position()));
        }
        buffer.clear();
    }

    /** Ends the data. {@link #settle} then waits for the node's verdict. */
    void finish() {
        flush();
        if (settle()) {
            pending = sink.finish().thenAccept(tag -> loadedRows = rowCount(tag));
        }
    }

    /** Waits for the last request, and tells whether all is well so far. */
    boolean settle() {
        try {
            pending.join();
        } catch (CompletionException rejected) {
            failure = PgException.from(rejected);
        }
        return failure == null;
    }

    CompletableFuture<?> outcome() {
        return sink.outcome();
    }

    /** Does not wait. */
    boolean hasFailed() {
        return failure != null || sink.outcome().isCompletedExceptionally();
    }

    Optional<PgException> failure() {
        return Optional.ofNullable(failure);
    }

    LineMap lines() {
        return lines;
    }

    long loadedRows() {
        return loadedRows;
    }

    static long rowCount(String tag) {
        return Long.parseLong(tag.substring(tag.lastIndexOf(' ') + 1));
    }
}
