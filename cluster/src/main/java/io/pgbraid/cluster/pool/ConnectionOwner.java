package io.pgbraid.cluster.pool;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;

/** Hears what a borrowed connection says unasked, and when it begins and ends its service. */
public interface ConnectionOwner {
    ConnectionOwner NOBODY = new ConnectionOwner() {};

    default void notice(NodeConnection connection, PgException notice) {}

    /** The body of a NotificationResponse. */
    default void notification(NodeConnection connection, byte[] body) {}

    /** The connection is between transactions and has the owner's settings. Requests are about to follow. */
    default void serving(NodeConnection connection) {}

    /** The connection has answered everything. Its pool gets it back when the result completes, which never fails. */
    default CompletableFuture<Void> leaving(NodeConnection connection) {
        return Futures.done();
    }

    /** Whether the owner listens to any channel. */
    default boolean isListening() {
        return false;
    }

    /** Comes before the outstanding replies fail. */
    default void lost(NodeConnection connection, PgException error) {}
}
