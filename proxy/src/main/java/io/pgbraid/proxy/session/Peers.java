package io.pgbraid.proxy.session;

import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** The other sessions of this proxy, as pg_cancel_backend and pg_terminate_backend reach them. */
public interface Peers {
    /** Above Linux's largest process id, so a session's id is never mistaken for a node's process. */
    int FIRST_ID = 1 << 23;

    /** The role that the session logged in as, if there is such a session. */
    Optional<String> roleOf(int id);

    /** Cancels its running statement, if it has one. */
    CompletableFuture<Void> cancel(int id);

    CompletableFuture<Void> terminate(int id);
}
