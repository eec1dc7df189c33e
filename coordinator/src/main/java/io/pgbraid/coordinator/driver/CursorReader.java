package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.run.TaskCursor;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Reads a cursor's rows so many at a time. */
public final class CursorReader {
    /** For results that must be complete before their first row is sent. */
    private static final long MAX_HELD_BYTES = 64L << 20;

    private final TaskCursor cursor;
    private final ArrayDeque<RowChunk> ahead = new ArrayDeque<>();
    private @Nullable Reservation memory;
    private int offset;
    private int rowsTaken;
    private long handedOn;
    private long bytesAhead;
    private @Nullable String tag;

    /** @param memory null if the client takes all rows at once, so that none lie here */
    CursorReader(TaskCursor cursor, @Nullable Reservation memory) {
        this.cursor = cursor;
        this.memory = memory;
    }

    /** Its portal has closed. */
    public void close() {
        if (memory != null) {
            memory.close();
            memory = null;
        }
    }

    /** A query that locks rows goes only as far as it is asked to. */
    private void askFor(long more) {
        cursor.askFor(handedOn + Math.min(more, Long.MAX_VALUE - handedOn));
    }

    /** The statement's command tag, once its last chunk has been read. */
    public @Nullable String tag() {
        return tag;
    }

    /** Completes when the statement has produced a chunk, and so has its snapshot. */
    public CompletableFuture<Void> readAhead() {
        return cursor.next().thenAccept(chunk -> {
            if (chunk.data().length > 0) {
                bytesAhead = (ahead.isEmpty() ? 0 : bytesAhead) + chunk.data().length;
                if (memory != null) {
                    // A cursor keeps its last chunk after it has taken it, and may outlive the statement's room for it.
                    memory.resize(bytesAhead, "rows that the client has not fetched");
                }
                ahead.add(chunk);
            }
            tag = chunk.tag();
        });
    }

    /** The rows that the statement yields next, however many, and possibly none. */
    public CompletableFuture<RowChunk> nextRows(long needed) {
        askFor(needed);
        return (ahead.isEmpty() && tag == null ? readAhead() : Futures.done())
                .thenApply(ignored -> ahead.isEmpty() ? new RowChunk(new byte[0], 0, null) : take(Long.MAX_VALUE));
    }

    /** Runs the statement to its end, and holds its rows. */
    public CompletableFuture<Void> readAll(String what, String hint) {
        askFor(Long.MAX_VALUE);
        return Futures.repeatWhile(() -> tag == null, () -> {
            if (bytesAhead > MAX_HELD_BYTES) {
                throw new PgException(
                                SqlState.PROGRAM_LIMIT_EXCEEDED,
                                what + " can hold at most " + (MAX_HELD_BYTES >> 20) + " MB of rows from several nodes")
                        .withHint(hint);
            }
            return readAhead();
        });
    }

    /** Gives the sink up to this many rows, waiting for it after each chunk. Completes with their number. */
    public CompletableFuture<Long> transfer(long limit, Function<RowChunk, CompletableFuture<?>> sink) {
        askFor(limit);
        AtomicLong moved = new AtomicLong();
        return Futures.repeatWhile(() -> moved.get() < limit && (tag == null || !ahead.isEmpty()), () -> {
                    if (ahead.isEmpty()) {
                        return readAhead();
                    }
                    RowChunk part = take(limit - moved.get());
                    moved.addAndGet(part.rows());
                    return sink.apply(part);
                })
                .thenApply(ignored -> moved.get());
    }

    private RowChunk take(long limit) {
        RowChunk chunk = ahead.getFirst();
        int start = offset;
        int rows = (int) Math.min(limit, chunk.rows() - rowsTaken);
        handedOn += rows;
        if (rowsTaken + rows == chunk.rows()) {
            ahead.removeFirst();
            offset = 0;
            rowsTaken = 0;
            return start == 0
                    ? chunk
                    : new RowChunk(Arrays.copyOfRange(chunk.data(), start, chunk.data().length), rows, null);
        }
        ByteBuffer data = ByteBuffer.wrap(chunk.data());
        for (int row = 0; row < rows; row++) {
            offset += 1 + data.getInt(offset + 1);
        }
        rowsTaken += rows;
        return new RowChunk(Arrays.copyOfRange(chunk.data(), start, offset), rows, null);
    }
}
