package io.pgbraid.coordinator.schema;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.RunningServer;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;

/**
 * Catches DDL in code that runs on some nodes only, and whose commands the proxy cannot read. Send {@link #START} to each
 * node ahead of the statement, and {@link #check} after it.
 *
 * <p>A node answers at once if it wrote no system catalog, and after a look at the written rows if those are of
 * temporary objects or cancel out. Only otherwise are the schemas of all nodes compared.
 */
public final class SchemaWatch {
    public static final String START = "SELECT pgbraid.watch_schema()";

    private static final NodeQuery END = NodeQuery.of("SELECT pgbraid.end_schema_watch()");
    private static final NodeQuery RESTART = NodeQuery.of(END.sql() + ", pgbraid.watch_schema()");
    private static final NodeQuery ABANDON = NodeQuery.of("SELECT pgbraid.abandon_schema_watch()");
    private static final String HINT =
            "Send the change from the client, or in a DO block whose dynamic SQL begins with a"
                    + " literal command, as in EXECUTE format('CREATE TABLE %I ...', name).";

    private SchemaWatch() {}

    /**
     * Fails if the statement has left the nodes with different schemas. Does not block.
     *
     * @param goesOn whether the statement has more rows to give
     */
    public static CompletableFuture<Void> check(TaskContext context, Collection<NodeId> nodes, boolean goesOn) {
        List<CompletableFuture<NodeResult>> answers = List.copyOf(nodes).stream()
                .map(node -> context.nodes().read(node, goesOn ? RESTART : END))
                .toList();
        return CompletableFuture.allOf(answers.toArray(CompletableFuture<?>[]::new))
                .thenCompose(ignored -> {
                    List<String> changed = answers.stream()
                            .map(answer -> answer.join().rows().get(0)[0])
                            .filter(Objects::nonNull)
                            .toList();
                    return changed.isEmpty()
                            ? completedFuture(null)
                            : CompletableFuture.runAsync(
                                    () -> judge(context, changed.contains("server")), context.workers());
                });
    }

    /** For a statement that is its whole transaction, ahead of the check. An error fails that too. */
    public static void fireDeferredTriggers(TaskContext context, Collection<NodeId> nodes) {
        if (context.scope().catalog().hasDeferrableConstraints()) {
            List.copyOf(nodes)
                    .forEach(node -> context.nodes().read(node, NodeQuery.of("SET CONSTRAINTS ALL IMMEDIATE")));
        }
    }

    /** In place of the last check, if the client closes the statement early. A change then fails the transaction. */
    public static void abandon(TaskContext context, Collection<NodeId> nodes) {
        List.copyOf(nodes).forEach(node -> context.nodes().read(node, ABANDON));
    }

    /** Code may drop an index and build it again. The nodes then agree, and only the proxies need a new catalog. */
    private static void judge(TaskContext context, boolean changedServer) {
        SchemaChange change = SchemaChange.begin(context);
        Catalog catalog = change.before();
        change.calls().read(catalog.home(), "SELECT pgbraid.check_no_publication_of_all(), " + SchemaChange.RULES);
        if (!change.others().isEmpty()) {
            NodeSchemas.read(change, catalog.nodeIds(), false).requireEqual(HINT);
        }
        if (changedServer && hasSeveralServers(change)) {
            throw NodeSchemas.unequal("It changes roles or their settings on one server only.", HINT);
        }
        change.finish();
        change.calls().readEach(catalog.nodeIds(), "SELECT pg_catalog.set_config('pgbraid.unjudged_change', '', true)");
    }

    private static boolean hasSeveralServers(SchemaChange change) {
        return change.calls().readEach(change.before().nodeIds(), "SELECT " + RunningServer.IDENTITY).values().stream()
                        .map(rows -> rows.get(0)[0])
                        .distinct()
                        .count()
                > 1;
    }
}
