package io.pgbraid.proxy.session;

import java.time.Instant;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A session as SHOW CLIENTS and SHOW TRANSACTIONS list it.
 *
 * @param transactionStart null outside a transaction
 * @param nodes the names of those that it holds a connection to
 */
public record SessionInfo(
        int id,
        String database,
        String role,
        String address,
        String application,
        String state,
        Instant connectedAt,
        @Nullable Instant transactionStart,
        List<String> nodes,
        boolean pinned) {}
