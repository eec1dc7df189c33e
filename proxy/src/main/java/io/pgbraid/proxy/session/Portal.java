package io.pgbraid.proxy.session;

import java.util.concurrent.CompletableFuture;

/** A bound statement. Each method answers the client, and completes when the next message may be handled. */
interface Portal {
    CompletableFuture<Void> describe();

    /** A limit of zero asks for all rows. */
    CompletableFuture<Void> execute(int rowLimit);

    /** Frees it without answering the client. Nodes need not be told if the transaction, or its subtransaction, ends. */
    default void close(boolean transactionEnds) {}

    /** Whether a later fetch may need the very connections that it has used so far. */
    default boolean holdsNodes() {
        return false;
    }
}
