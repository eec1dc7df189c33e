package io.pgbraid.cluster.commit;

import io.pgbraid.metadata.PgException;
import java.util.Optional;

/** How a {@link TwoPhaseCommit} ended. */
sealed interface CommitOutcome {
    /** @param warning present if some part stays prepared until recovery finishes it */
    record Committed(Optional<PgException> warning) implements CommitOutcome {}

    record Failed(Failure kind, PgException cause) implements CommitOutcome {}

    enum Failure {
        /** A participant could not enter the barrier or prepare. The decider was not asked to commit. */
        NOT_PREPARED,
        /** The decider answered with an error. */
        REFUSED,
        /** The decider's answer was lost, and recovery found that it had not committed. */
        ABORTED,
        /** The decider's answer was lost, and its node stayed out of reach. The transaction may have committed. */
        UNKNOWN
    }
}
