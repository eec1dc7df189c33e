package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** What a session waits for inside the proxy, where a cancel request sent to its nodes would not reach it. */
public final class InterruptibleWait {
    private @Nullable CompletableFuture<Void> waiting;
    private boolean outlastsMoves;
    private @Nullable Queued queued;

    /** What stands in for a lock that one server would take. */
    public enum Queue {
        CATALOG("a change of the schema to commit"),
        TABLES("another statement's turn on its tables"),
        COMMITS("a commit on several nodes"),
        TICKETS("its turn among SERIALIZABLE transactions"),
        ORPHANED_ROWS("a shard move to delete the old rows");

        private final String subject;

        Queue(String subject) {
            this.subject = subject;
        }

        /** Completes the sentence "The statement was waiting for ...". */
        public String subject() {
            return subject;
        }
    }

    /** @param since by {@link System#nanoTime} */
    public record Queued(Queue queue, long since, CompletableFuture<?> over) {}

    InterruptibleWait() {}

    /** Makes this the future that {@link #interrupt} fails, and returns it. */
    public CompletableFuture<Void> on(CompletableFuture<Void> future) {
        waiting = future;
        outlastsMoves = false;
        return future;
    }

    /** The same for a wait before the statement is routed, which a request for a new route need not end. */
    public CompletableFuture<Void> beforeRouting(CompletableFuture<Void> future) {
        waiting = future;
        outlastsMoves = true;
        return future;
    }

    /** Has lock_timeout count until the future completes, and returns it. */
    public <T> CompletableFuture<T> in(Queue queue, CompletableFuture<T> future) {
        queued = future.isDone() ? queued : new Queued(queue, System.nanoTime(), future);
        return future;
    }

    public @Nullable Queued queued() {
        return queued == null || queued.over().isDone() ? null : queued;
    }

    /** The statement has failed, though others may still wait for what it did. */
    void leaveQueue() {
        queued = null;
    }

    public void interrupt(PgException cause) {
        if (waiting != null && !(outlastsMoves && cause.retryCause() != null)) {
            waiting.completeExceptionally(cause);
        }
    }
}
