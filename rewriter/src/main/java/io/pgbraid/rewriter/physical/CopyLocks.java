package io.pgbraid.rewriter.physical;

import io.pgbraid.metadata.NodeId;
import java.util.List;

/**
 * How FOR UPDATE of a reference table's row also keeps out the checks of foreign keys, which lock it on other nodes.
 *
 * @param await comes before the home node's lock, so that nothing is held during a wait for a new child's transaction
 * @param lock comes after it
 */
public record CopyLocks(List<NodeId> nodes, Round await, Round lock) {
    /**
     * Both statements take one row as a {@link Shipment}.
     *
     * @param keys on the home node, returns as one text the keys of the row with this identity, or NULL
     * @param onCopy takes that text, and returns NULL if the row is skipped
     */
    public record Round(String keys, String onCopy) {}
}
