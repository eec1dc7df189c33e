package io.pgbraid.cluster.pool;

import io.pgbraid.wire.Outbox;
import java.util.function.BooleanSupplier;

/**
 * A backend's timer for idle_session_timeout and idle_in_transaction_session_timeout. Nodes have the session's values, so
 * that they show them, but only the proxy knows whether the session is idle.
 *
 * <p>PostgreSQL starts the timer with each ReadyForQuery, and stops it at the next message of any kind. A Flush gets no
 * answer, so one that follows a request in the same write keeps the timer off until the next.
 */
public final class IdleTimer {
    private final NodeConnection connection;
    private final Outbox outbox;
    private BooleanSupplier keptOff = () -> false;
    private boolean stopped;

    IdleTimer(NodeConnection connection, Outbox outbox) {
        this.connection = connection;
        this.outbox = outbox;
    }

    /** For as long as the connection lives. */
    public void keepOff() {
        keepOffWhile(() -> true);
    }

    public void keepOffWhile(BooleanSupplier condition) {
        keptOff = condition;
        if (condition.getAsBoolean()) {
            stop();
        }
    }

    /** Call after each request that ends in a ReadyForQuery, and after a COPY, which swallows a Flush. */
    public void started() {
        stopped = false;
        if (keptOff.getAsBoolean()) {
            stop();
        }
    }

    /** Once the requests that are outstanding have been answered. */
    void stop() {
        if (!stopped && connection.isOpen()) {
            stopped = true;
            outbox.empty('H');
        }
    }

    /** The caller sends a Sync that is to leave it running. */
    void restarting() {
        stopped = false;
    }
}
