package io.pgbraid.cluster.commit;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeResult;
import java.util.concurrent.CompletableFuture;

/** A plain COMMIT on one node. */
final class OnePhaseCommit {
    private OnePhaseCommit() {}

    static CompletableFuture<Void> run(Branch branch) {
        NodeConnection connection = branch.connection();
        connection.closeIfSilent();
        boolean wasOpen = connection.isOpen();
        // Within a pipeline the COMMIT must be skipped, like the client's own, if something before it fails.
        CompletableFuture<NodeResult> sent =
                connection.isUnsynced() ? Requests.run(connection, "COMMIT") : Requests.simple(connection, "COMMIT");
        return sent.thenAccept(result -> checkNotRolledBack(result, branch)).exceptionallyCompose(failure -> {
            PgException error = PgException.from(failure);
            return failedFuture(
                    branch.writes() && wasOpen && !connection.isOpen() ? CommitErrors.unknownOutcome(error) : error);
        });
    }

    /** A node answers the COMMIT of a failed transaction with the tag ROLLBACK, and no error. */
    private static void checkNotRolledBack(NodeResult result, Branch branch) {
        if (result.tag().equals("ROLLBACK")) {
            throw new PgException(
                    SqlState.IN_FAILED_SQL_TRANSACTION,
                    "the transaction had failed on node "
                            + branch.connection().node().name() + ", and was rolled back");
        }
    }
}
