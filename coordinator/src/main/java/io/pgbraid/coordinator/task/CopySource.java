package io.pgbraid.coordinator.task;

import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** The data that a client sends for COPY FROM. */
public interface CopySource {
    /** The next bytes, cut anywhere; empty after CopyDone. Fails if the client gives up. */
    CompletableFuture<Optional<byte[]>> next();
}
