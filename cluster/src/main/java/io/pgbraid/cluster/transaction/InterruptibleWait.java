package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** What a session waits for inside the proxy, where a cancel request sent to its nodes would not reach it. */
public final class InterruptibleWait {
    private @Nullable CompletableFuture<Void> waiting;

    InterruptibleWait() {}

    /** Makes this the future that {@link #interrupt} fails, and returns it. */
    public CompletableFuture<Void> on(CompletableFuture<Void> future) {
        waiting = future;
        return future;
    }

    public void interrupt(PgException cause) {
        if (waiting != null) {
            waiting.completeExceptionally(cause);
        }
    }
}
