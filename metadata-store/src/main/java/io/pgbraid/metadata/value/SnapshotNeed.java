package io.pgbraid.metadata.value;

import io.pgbraid.metadata.NodeId;
import java.util.Set;

/**
 * What a plan needs so that all its reads see one state of the cluster. It says when the reads start, and not how the
 * snapshot is taken.
 */
public sealed interface SnapshotNeed {
    /** Every node that will be read. */
    Set<NodeId> nodes();

    /** The OIDs of the tables and views to lock first, since one server locks them all before it reads any. */
    Set<Long> tables();

    /**
     * Each node has one read, and all start at once, as for {@code SELECT count(*) FROM orders}.
     *
     * @param mayWrite whether running a read may lock or change rows
     */
    record OneReadEach(Set<NodeId> nodes, Set<Long> tables, boolean mayWrite) implements SnapshotNeed {}

    /** All reads start at once, but some node has several, as for a hash join in the proxy. */
    record SeveralReads(Set<NodeId> nodes, Set<Long> tables) implements SnapshotNeed {}

    /** Some reads start after others have returned rows, as for a lookup join. */
    record LateReads(Set<NodeId> nodes, Set<Long> tables) implements SnapshotNeed {}

    /** Each node has one statement that takes its snapshot only as it runs, as an UPDATE or a COPY TO does. */
    record Streams(Set<NodeId> nodes, Set<Long> tables) implements SnapshotNeed {}

    /** The reads are spread over the steps of a write, as for an UPDATE whose subquery runs first. */
    record WriteSteps(Set<NodeId> nodes, Set<Long> tables) implements SnapshotNeed {}

    /** Any read until the transaction ends, as under REPEATABLE READ. */
    record WholeTransaction(Set<NodeId> nodes, Set<Long> tables) implements SnapshotNeed {}
}
