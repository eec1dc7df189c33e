package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.transaction.Participant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** One state of the cluster, as a handle through which a statement opens its reads. */
public interface Snapshot {
    /**
     * Completes when no later commit can show in these reads. A read may report its failure only when it is fetched from.
     *
     * @param reads in node order, and as the need for this snapshot described them
     */
    CompletableFuture<Void> open(Map<Participant, List<SnapshotRead>> reads);
}
