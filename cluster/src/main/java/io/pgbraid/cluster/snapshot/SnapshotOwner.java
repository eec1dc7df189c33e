package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.metadata.NodeId;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** The running statement that a snapshot is taken for. */
public interface SnapshotOwner {
    /** In node order. */
    CompletableFuture<List<Participant>> joinAll(Collection<NodeId> nodes);

    /** Throws if the statement has ended during a wait. */
    void checkRunning();

    /** Whether the statement only reads, is its whole transaction, and has used no node yet. Any thread may call. */
    boolean isUnstartedLoneRead();
}
