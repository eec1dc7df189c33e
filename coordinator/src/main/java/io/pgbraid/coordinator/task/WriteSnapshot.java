package io.pgbraid.coordinator.task;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import java.util.concurrent.CompletableFuture;

/** The one snapshot of a write that runs in steps. The task's cursors and nested queries read at it by themselves. */
public interface WriteSnapshot {
    /** Opens a cursor at the snapshot for {@code pgbraid.rows_of}, and completes with its name. */
    CompletableFuture<String> declare(NodeId node, NodeQuery query);
}
