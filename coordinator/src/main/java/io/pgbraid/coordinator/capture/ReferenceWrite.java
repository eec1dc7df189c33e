package io.pgbraid.coordinator.capture;

import io.pgbraid.cluster.recovery.PartMarks;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * One write of reference tables: the statement runs on the home node, and the other copies get the rows that it stored.
 * The script {@code references.sql} has the steps on the nodes.
 *
 * <p>Writers wait for each other only at the home node's rows. So a copy sees two changes of a row in the home node's
 * order, provided that the later waits there for a commit that has freed the row and is still prepared on the copy.
 */
public final class ReferenceWrite {
    private static final NodeQuery AWAIT_EARLIER_COMMITS =
            NodeQuery.of("SELECT pgbraid.await_parts('" + PartMarks.awaitedBy(new Region(Set.of(), Set.of())) + "')");
    private static final NodeQuery APPLY = NodeQuery.of("SELECT pgbraid.apply_changes()");

    private final ChangeCapture capture;
    private final NodeTransaction nodes;
    private final Catalog catalog;
    private final List<Relation> written;
    private final List<Relation> reached;
    private final Parameter names;

    /** A statement that has been sent to the home node. */
    @FunctionalInterface
    public interface Running {
        /** Waits for its end, and returns its command tag. */
        String finish();
    }

    /** @param written the reference tables that the statement writes itself */
    public ReferenceWrite(ChangeCapture capture, TaskContext context, List<Relation> written) {
        this.capture = capture;
        this.nodes = context.nodes();
        this.catalog = context.scope().catalog();
        this.written = written.stream()
                .flatMap(table -> table.kind() == Relation.Kind.TABLE
                        ? catalog.withDescendants(table).stream()
                        : Stream.of(table))
                .distinct()
                .toList();
        this.reached = context.relations().stream()
                .flatMap(oid -> catalog.relation(oid).stream())
                .filter(table -> table.isReference() && !this.written.contains(table))
                .filter(table -> table.foreignKeys().stream()
                        .anyMatch(key ->
                                key.onDelete().changesRows() || key.onUpdate().changesRows()))
                .toList();
        this.names = Parameter.text(
                TextArray.format(written.stream().map(Relation::toString).toList()),
                context.scope().charset());
    }

    /**
     * Blocks, and returns the command tag.
     *
     * @param countsRows whether that tag counts all rows that the statement writes itself
     */
    public String run(boolean countsRows, Supplier<Running> start) {
        NodeCalls.await(nodes.join(Set.copyOf(catalog.nodeIds())));
        if (catalog.otherNodeIds().isEmpty()) {
            return start.get().finish();
        }
        CompletableFuture<NodeResult> watch = onHome("SELECT pgbraid.watch_uncaptured($1, $2)", written, reached);
        Running statement = start.get();
        CompletableFuture<NodeResult> comparison = onHome("SELECT pgbraid.compare_uncaptured($1)", written);
        ChangeCapture.Notes notes = capture.collect(nodes, catalog.home());
        NodeCalls.await(watch);
        String tag = statement.finish();
        long rows = countsRows ? Long.parseLong(tag.substring(tag.lastIndexOf(' ') + 1)) : Long.MAX_VALUE;
        requireAllSeen(NodeCalls.await(comparison).rows().get(0), rows);
        if (notes.forEachBatch(this::deliver)) {
            apply();
        }
        return tag;
    }

    @SafeVarargs
    private CompletableFuture<NodeResult> onHome(String sql, List<Relation>... arguments) {
        Parameter[] parameters = new Parameter[arguments.length];
        for (int i = 0; i < arguments.length; i++) {
            parameters[i] = ChangeCapture.text(
                    TextArray.format(arguments[i].stream().map(Relation::oid).toList()));
        }
        return nodes.write(catalog.home(), NodeQuery.of(sql, parameters));
    }

    private void requireAllSeen(String[] comparison, long rows) {
        if (comparison[0] != null && Long.parseLong(comparison[0]) < rows) {
            throw PgException.refusal(
                            "pgbraid cannot follow this change of " + written.get(0),
                            "Have its owner run SELECT pgbraid.guard_tables().")
                    .withDetail(
                            "The table has had no capture triggers since the upgrade, and a policy may hide a changed row.");
        }
    }

    private void deliver(String batch) {
        Parameter notes = ChangeCapture.text(batch);
        NodeCalls.inParallel(
                catalog.otherNodeIds(),
                node -> capture.callWithKey(nodes, node, "SELECT pgbraid.receive_changes($1, $2, $3)", notes, names));
    }

    private void apply() {
        try {
            NodeCalls.inParallel(
                    catalog.otherNodeIds(),
                    node -> nodes.write(node, AWAIT_EARLIER_COMMITS)
                            .thenCombine(nodes.write(node, APPLY), (waited, applied) -> applied));
        } catch (PgException failure) {
            // A foreign key's error has no context on one server, and this one would name our functions.
            throw failure.with('W', null);
        }
    }
}
