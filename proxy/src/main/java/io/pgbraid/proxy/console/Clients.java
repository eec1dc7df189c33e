package io.pgbraid.proxy.console;

import io.pgbraid.proxy.session.SessionInfo;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** The sessions of one proxy. Any thread may call. */
public interface Clients {
    CompletableFuture<List<SessionInfo>> list();

    /** Disconnects this session, if there is one. */
    CompletableFuture<Void> terminate(int id);

    /**
     * Lets no session of these databases but the given one start a transaction. Completes when theirs have ended, or at
     * {@link #resume}.
     */
    CompletableFuture<Void> pause(Set<String> databases, int exempt);

    void resume(Set<String> databases);

    Set<String> pausedDatabases();
}
