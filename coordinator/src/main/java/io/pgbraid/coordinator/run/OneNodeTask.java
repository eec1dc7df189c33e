package io.pgbraid.coordinator.run;

import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.Delivery;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.NodeScan;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import java.util.concurrent.CompletableFuture;

/** Runs a statement of one node as a task: as a step of another, behind a cursor, or under a watch on the schema. */
final class OneNodeTask implements Task {
    private final NodeId node;
    private final TaskNodes nodes;
    private final WatchedStatement watch;

    OneNodeTask(NodeId node, TaskNodes nodes, WatchedStatement watch) {
        this.node = node;
        this.nodes = nodes;
        this.watch = watch;
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        NodeQuery query = new NodeQuery(context.statement().text(), context.parameters(), context.formats());
        CompletableFuture<String> tag = new CompletableFuture<>();
        pump(context, nodes.openSingle(new NodeScan(node, query, Delivery.BATCHED)), tag);
        return tag;
    }

    private void pump(TaskContext context, NodeCursor cursor, CompletableFuture<String> tag) {
        cursor.next()
                // The client may commit without having fetched the last row.
                .thenCompose(chunk -> watch.check(!chunk.isLast())
                        .thenCompose(ignored -> context.client().send(chunk))
                        .thenApply(ignored -> chunk))
                .whenCompleteAsync(
                        (chunk, failure) -> {
                            if (failure != null) {
                                tag.completeExceptionally(failure);
                            } else if (chunk.tag() != null) {
                                tag.complete(chunk.tag());
                            } else {
                                pump(context, cursor, tag);
                            }
                        },
                        context.eventLoop());
    }
}
