package io.pgbraid.coordinator.task;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.writeplan.Generated;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/**
 * The values that a write cannot leave to each node: those of sequences, and the time. Before a write sends anything, it calls
 * {@link #leaveToNodes}, or else {@link #draw} and then {@link #readTimeOn}. Any thread may call.
 */
public interface StatementValues {
    /** The statement's own text may call nextval on the home node, and may read the time on any node. */
    CompletableFuture<Void> leaveToNodes();

    /**
     * Draws for new rows of a table, outside the transaction wherever that comes to the same. The session's currval and lastval
     * follow.
     *
     * @param counts in the order of their last uses, with each sequence once
     * @param recalledByCode whether code inside the home node may later ask for currval
     */
    CompletableFuture<Map<Generated.NextValue, long[]>> draw(
            Relation table, Map<Generated.NextValue, Integer> counts, boolean recalledByCode);

    /** The statement will run on these nodes and no others. */
    CompletableFuture<Void> readTimeOn(List<NodeId> nodes);
}
