package io.pgbraid.cluster.pool;

import io.pgbraid.metadata.PgException;

/** Hears what a borrowed connection says unasked. */
public interface ConnectionOwner {
    ConnectionOwner NOBODY = new ConnectionOwner() {};

    default void notice(NodeConnection connection, PgException notice) {}

    /** The body of a NotificationResponse. */
    default void notification(NodeConnection connection, byte[] body) {}

    /** Comes before the outstanding replies fail. */
    default void lost(NodeConnection connection, PgException error) {}
}
