package io.pgbraid.executor.node;

import java.util.concurrent.CompletableFuture;

/** How far a client has asked for a query's rows, as by FETCH. Any thread may call. */
@FunctionalInterface
public interface Appetite {
    Appetite ALL = sent -> CompletableFuture.completedFuture(Long.MAX_VALUE);

    /** Completes, with the number of rows that it has asked for in all, once that is more than were sent. */
    CompletableFuture<Long> beyond(long sent);
}
