package io.pgbraid.executor.node;

import java.util.concurrent.CompletableFuture;

/**
 * The rows of one statement. Call {@link #next} until a chunk is the last, one call at a time, or {@link #close} to
 * stop early. Any thread may call; futures complete on the session's event loop, so never block in a callback.
 */
public interface NodeCursor extends AutoCloseable {
    /** Fails with a PgException if the statement does. */
    CompletableFuture<RowChunk> next();

    @Override
    void close();
}
