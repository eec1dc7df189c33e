package io.pgbraid.cluster.commit;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;

/** What a client is told about a commit that did not end as it asked. */
public final class CommitErrors {
    private CommitErrors() {}

    /** For a client whose commit was sent and never answered. */
    public static PgException unknownOutcome(PgException cause) {
        return new PgException(
                        SqlState.TRANSACTION_RESOLUTION_UNKNOWN,
                        "the outcome of the transaction is unknown: " + cause.getMessage())
                .withDetail("It takes effect on all of its nodes or on none.")
                .withHint("Check whether it took effect before you run it again.");
    }

    static PgException forClient(CommitOutcome.Failed failed) {
        PgException cause = failed.cause();
        return switch (failed.kind()) {
            case NOT_PREPARED -> cause;
            // A duplicate key means that recovery took this proxy for dead, and stored an abort.
            case REFUSED ->
                "commit_decisions_pkey".equals(cause.fields().get('n'))
                        ? rolledBack("the commit took too long")
                        : cause;
            case ABORTED -> rolledBack(String.valueOf(cause.getMessage()));
            case UNKNOWN -> unknownOutcome(cause);
        };
    }

    private static PgException rolledBack(String cause) {
        return new PgException(SqlState.SERIALIZATION_FAILURE, "the transaction was rolled back on all nodes: " + cause)
                .withHint("The transaction might succeed if retried.");
    }

    static PgException notShownEverywhere(PgException cause) {
        return new PgException(SqlState.WARNING, "the transaction has committed, but not every node shows it yet")
                .withDetail(String.valueOf(cause.getMessage()))
                .withSeverity("WARNING");
    }
}
