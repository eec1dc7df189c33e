package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.transaction.Participant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * The snapshot that writes and COPY TO take themselves. Unlike a SELECT they take it only as they run, so the cut lasts
 * until each has signalled that it has one. It serves one call.
 */
public final class StreamSnapshot implements Snapshot {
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

    /** For statements that have been planned. The action starts them, and completes when each has its snapshot. */
    public CompletableFuture<Void> start(List<Participant> nodes, Supplier<CompletableFuture<?>> action) {
        return cut.take(nodes, action);
    }

    /** The same for statements that have yet to be locked and planned. With false, the caller must undo them. */
    public CompletableFuture<Boolean> tryStart(List<Participant> nodes, Supplier<CompletableFuture<?>> action) {
        return cut.tryTake(nodes, action);
    }
}
