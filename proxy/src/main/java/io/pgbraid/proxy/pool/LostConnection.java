package io.pgbraid.proxy.pool;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;

/** The error for requests whose connection ended without a word from its server. */
public final class LostConnection {
    /** In the field for the routine that reports the error, which survives copies of it. */
    private static final String OF_REPLICA = "pgbraid_lost_replica";

    private LostConnection() {}

    static PgException to(Node server) {
        return new PgException(SqlState.CONNECTION_FAILURE, "lost the connection to node " + server.name())
                .with('R', server.isReplica() ? OF_REPLICA : null);
    }

    /** If so, the request has changed nothing, and the primary can answer it. */
    public static boolean wasToReplica(PgException error) {
        return OF_REPLICA.equals(error.fields().get('R'));
    }
}
