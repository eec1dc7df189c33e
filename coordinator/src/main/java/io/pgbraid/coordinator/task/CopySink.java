package io.pgbraid.coordinator.task;

import java.util.concurrent.CompletableFuture;

/** The data of a COPY FROM on one node. Wait for each call's future before the next call. */
public interface CopySink {
    /** Completes when the node can take more, and fails as soon as the node has rejected earlier data. */
    CompletableFuture<Void> send(byte[] data);

    /** Completes with the command tag. */
    CompletableFuture<String> finish();

    /** Fails as soon as the node has rejected the data, and does not complete before {@link #finish} otherwise. */
    CompletableFuture<?> outcome();
}
