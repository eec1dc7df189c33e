package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.Set;

/** One transaction's claim on a snapshot of all nodes, which keepers hold until every claim is released. */
public interface ExportedSnapshot {
    /** Those that it was taken on. */
    Set<NodeId> nodes();

    /** False once the node's keeper is lost. */
    boolean isKeptOn(NodeId node);

    /** Sends SET TRANSACTION SNAPSHOT ahead of the connection's next request. */
    void importOn(NodeConnection connection);

    /** The action runs when the keepers are wanted back, unless the claim is released by then. */
    void onExpiry(Runnable action);

    /** Imports that were sent still succeed. */
    void release();

    /** The error of a transaction that needs a node on which it can no longer get its snapshot. */
    static PgException lost(Node node) {
        return new PgException(
                        SqlState.SERIALIZATION_FAILURE,
                        "the transaction's snapshot of node " + node.name() + " was lost")
                .withHint("The transaction might succeed if retried.");
    }
}
