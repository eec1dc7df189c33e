package io.pgbraid.metadata.store;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;

/**
 * Holds statements back while this proxy cannot vouch for its catalog. It closes by itself when its lease runs out,
 * so a process that was frozen waits for news before it routes anything.
 */
final class Gate {
    private static final CompletableFuture<Void> OPEN = completedFuture(null);

    private volatile CompletableFuture<Void> passage = OPEN;
    private volatile long leaseEnd = System.nanoTime();

    CompletableFuture<Void> passage() {
        CompletableFuture<Void> current = passage;
        return current == OPEN && isExpired() ? closeIfExpired() : current;
    }

    private boolean isExpired() {
        return System.nanoTime() - leaseEnd >= 0;
    }

    private synchronized CompletableFuture<Void> closeIfExpired() {
        if (isExpired()) {
            close();
        }
        return passage;
    }

    synchronized void close() {
        if (passage == OPEN) {
            passage = new CompletableFuture<>();
        }
    }

    /** @param nanoTime when the lease ends */
    void openUntil(long nanoTime) {
        CompletableFuture<Void> waiting;
        synchronized (this) {
            leaseEnd = nanoTime;
            waiting = passage;
            passage = OPEN;
        }
        waiting.complete(null);
    }

    /** Stays closed, and fails the statements that wait. */
    void turnAway(PgException reason) {
        CompletableFuture<Void> waiting;
        synchronized (this) {
            waiting = passage;
            passage = new CompletableFuture<>();
        }
        waiting.completeExceptionally(reason);
    }
}
