package io.pgbraid.cluster.pool;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.HashMap;
import java.util.Map;
import java.util.function.IntSupplier;

/** Bounds the connections to each server that sessions keep for themselves, which no pool counts. Thread-safe. */
public final class PinnedPlaces {
    private final IntSupplier limit;

    /** By address, since the databases of a server share its max_connections. */
    private final Map<String, Integer> taken = new HashMap<>();

    public PinnedPlaces(IntSupplier limit) {
        this.limit = limit;
    }

    /** Returns false if the server has none left. */
    synchronized boolean take(Node server) {
        if (taken(server) >= limit.getAsInt()) {
            return false;
        }
        taken.merge(address(server), 1, Integer::sum);
        return true;
    }

    synchronized void giveBack(Node server) {
        taken.computeIfPresent(address(server), (address, count) -> count == 1 ? null : count - 1);
    }

    private int taken(Node server) {
        return taken.getOrDefault(address(server), 0);
    }

    PgException noneLeft(Node server) {
        return new PgException(
                        SqlState.TOO_MANY_CONNECTIONS,
                        "too many sessions keep a connection to node " + server.name() + " for themselves")
                .withDetail(
                        "Temporary objects, session advisory locks, held cursors and state in extensions each need one,"
                                + " and this proxy allows " + limit.getAsInt() + ".")
                .withHint("SHOW CLIENTS lists them as pinned. End some, or raise max_pinned_connections.");
    }

    private static String address(Node server) {
        return server.host() + ":" + server.port();
    }
}
