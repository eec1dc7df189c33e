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
}
