package io.pgbraid.coordinator.driver;

import io.pgbraid.metadata.NodeId;
import java.util.concurrent.CompletableFuture;

/** A client's requests that have been passed to a node and not yet answered. All of them are on the same node. */
public interface Pipeline {
    boolean isIdle();

    /** Whether more requests can go to this node without waiting. */
    boolean accepts(NodeId node);

    /** Completes when nothing is outstanding, and fails if something has failed. */
    CompletableFuture<Void> drain();
}
