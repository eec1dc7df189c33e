package io.pgbraid.cluster.pool;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.value.NodeResult;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * The answer to a commit or PREPARE that must be durable. A node whose wait for its standby is cancelled reports success
 * all the same, with a warning.
 */
public record DurableRequest(NodeResult result, Optional<PgException> cutShort) {
    public static CompletableFuture<DurableRequest> send(NodeConnection connection, String sql) {
        List<PgException> warnings = new ArrayList<>(0);
        return Requests.simple(
                        connection,
                        sql,
                        notice -> ControlConnection.STANDBY_WAIT.equals(
                                        notice.fields().get('R'))
                                && warnings.add(notice))
                .thenApply(
                        result -> new DurableRequest(result, warnings.stream().findFirst()));
    }

    /** Throws if the wait for the standby was cut short. */
    public void requireConfirmed() {
        cutShort.ifPresent(warning -> {
            throw new PgException(SqlState.QUERY_CANCELED, String.valueOf(warning.getMessage()));
        });
    }
}
