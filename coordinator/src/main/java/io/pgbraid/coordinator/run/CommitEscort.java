package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.commit.CommitErrors;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.concurrent.CompletableFuture;

/** Commits a transaction of one node in the flight of its last statement. */
record CommitEscort(Participant participant) implements Escort {
    @Override
    public CompletableFuture<?> after() {
        return Requests.sync(participant.connection(), participant::commitAtNextSync);
    }

    @Override
    public PgException explainUnread(PgException error) {
        return participant.writes()
                ? error.with('C', SqlState.TRANSACTION_RESOLUTION_UNKNOWN)
                        .with(
                                'M',
                                "the statement may have committed, but the proxy has no memory for the rows that it returns")
                : error;
    }

    @Override
    public PgException explain(PgException error) {
        NodeConnection connection = participant.connection();
        return participant.writes() && !connection.isOpen() && !connection.wasAbandoned()
                ? CommitErrors.unknownOutcome(error)
                : error;
    }
}
