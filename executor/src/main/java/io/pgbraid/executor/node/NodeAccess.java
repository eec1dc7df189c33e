package io.pgbraid.executor.node;

import io.pgbraid.metadata.NodeId;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * The nodes as one statement sees them: with the client's role and settings, inside the client's transaction. Any thread
 * may call. An error on a node fails the transaction, and the statement's end closes whatever it left open.
 */
public interface NodeAccess {
    /**
     * Opens all reads of a statement at one snapshot of the cluster. A scan does no work before its first {@code next}.
     *
     * @param laterNodes nodes that {@link #open} will read tables of; empty unless {@link #keepsSnapshot}
     * @return one cursor for each scan, in order
     */
    CompletableFuture<List<NodeCursor>> openScans(List<NodeScan> scans, Set<NodeId> laterNodes);

    /**
     * Whether {@link #open} sees the snapshot of {@link #openScans}. Where it
     * does not, a plan must not read tables late, as lookup joins do.
     */
    boolean keepsSnapshot();

    /** Starts one more read: a lookup, or expressions that a node evaluates. */
    NodeCursor open(NodeScan scan);
}
