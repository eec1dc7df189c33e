package io.pgbraid.operations.admin;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.ResultFormats;
import java.util.concurrent.CompletableFuture;

/**
 * Runs a statement such as {@code SELECT pg_reload_conf()} on each node, with the client's rights. As with ALTER SYSTEM,
 * the home node goes last and has the last word, so that a statement which failed halfway can be repeated.
 */
public final class EveryNodeTask implements Task {
    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(EveryNodeTask::runEverywhere).run(context);
    }

    private static String runEverywhere(TaskContext context) {
        Catalog catalog = context.scope().catalog();
        catalog.otherNodeIds().forEach(node -> runOn(node, context));
        return context.description().returnsRows()
                ? new NodeCalls(context).relayFromHome(context.statement().text())
                : runOn(catalog.home(), context).tag();
    }

    /** Outside the transaction where it can be, so that the node need not join. */
    private static NodeResult runOn(NodeId node, TaskContext context) {
        String sql = context.statement().text();
        return NodeCalls.await(
                context.parameters().isEmpty()
                        ? context.nodes().runAlone(node, sql)
                        : context.nodes().read(node, new NodeQuery(sql, context.parameters(), ResultFormats.TEXT)));
    }
}
