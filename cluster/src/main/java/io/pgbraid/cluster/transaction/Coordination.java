package io.pgbraid.cluster.transaction;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.recovery.Doubts;
import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Supplier;

/** What the transactions of one event loop share. */
public record Coordination(
        EventLoop loop,
        Executor workers,
        MetadataStore store,
        OwnConnections own,
        CommitBarrier barrier,
        LogFlusher homeLog,
        Doubts doubts,
        TablePause pause,
        ReplicaChoice replicas,
        Recovery recovery,
        ClusterMetrics metrics) {
    /** Runs blocking work on a worker, and completes on the event loop. */
    public <T> CompletableFuture<T> offload(Supplier<T> work) {
        return back(Futures.attempt(() -> CompletableFuture.supplyAsync(work, workers)));
    }

    public CompletableFuture<Void> offload(Runnable work) {
        return back(Futures.attempt(() -> CompletableFuture.runAsync(work, workers)));
    }

    /** The same outcome, delivered on the event loop. */
    public <T> CompletableFuture<T> back(CompletableFuture<T> future) {
        return future.whenCompleteAsync((ignored, failure) -> {}, loop);
    }
}
