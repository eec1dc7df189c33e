package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.transaction.Participant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/**
 * The snapshot that writes and COPY TO take themselves. Unlike a SELECT they take it only as they run, so the cut lasts
 * until each has signalled that it has one. It serves one call of {@link #open}.
 */
final class StreamSnapshot implements Snapshot {
    private final ReadLocks locks;
    private final ConsistentCut cut;
    private final SnapshotOwner owner;

    StreamSnapshot(ReadLocks locks, ConsistentCut cut, SnapshotOwner owner) {
        this.locks = locks;
        this.cut = cut;
        this.owner = owner;
    }

    @Override
    public CompletableFuture<Void> open(Map<Participant, List<SnapshotRead>> reads) {
        return locks.byParsing(reads)
                .thenCompose(ignored -> cut.take(List.copyOf(reads.keySet()), () -> {
                    owner.checkRunning();
                    return Futures.forAll(reads.values(), ofNode -> Futures.forAll(ofNode, SnapshotRead::start));
                }));
    }
}
