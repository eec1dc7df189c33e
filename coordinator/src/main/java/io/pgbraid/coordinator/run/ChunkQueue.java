package io.pgbraid.coordinator.run;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import java.util.ArrayDeque;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Hands chunks from a producer on the event loop to a {@link NodeCursor}'s reader. */
final class ChunkQueue {
    private final ArrayDeque<RowChunk> chunks = new ArrayDeque<>();
    private @Nullable CompletableFuture<RowChunk> reader;
    private @Nullable PgException failure;
    private long bytes;

    boolean isEmpty() {
        return chunks.isEmpty();
    }

    int size() {
        return chunks.size();
    }

    long bytes() {
        return bytes;
    }

    /** Whether the next chunk will go straight to the reader. */
    boolean isAwaited() {
        return reader != null;
    }

    @Nullable
    RowChunk peek() {
        return chunks.peek();
    }

    void add(RowChunk chunk) {
        CompletableFuture<RowChunk> waiting = reader;
        if (waiting != null) {
            reader = null;
            waiting.complete(chunk);
        } else if (failure == null) {
            chunks.add(chunk);
            bytes += chunk.data().length;
        }
    }

    /** Drops what is unread. The first failure stays. */
    void fail(PgException error) {
        failure = failure == null ? error : failure;
        clear();
        CompletableFuture<RowChunk> waiting = reader;
        reader = null;
        if (waiting != null) {
            waiting.completeExceptionally(failure);
        }
    }

    void clear() {
        chunks.clear();
        bytes = 0;
    }

    boolean hasFailed() {
        return failure != null;
    }

    CompletableFuture<RowChunk> take() {
        if (failure != null) {
            return failedFuture(failure);
        }
        if (!chunks.isEmpty()) {
            bytes -= chunks.element().data().length;
            return completedFuture(chunks.remove());
        }
        reader = new CompletableFuture<>();
        return reader;
    }
}
