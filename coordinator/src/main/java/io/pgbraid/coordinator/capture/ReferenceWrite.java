package io.pgbraid.coordinator.capture;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * One write of reference tables: the statement runs on the home node, and the other copies get the rows that it stored.
 * The script {@code references.sql} has the steps on the nodes.
 */
public final class ReferenceWrite {
    /** A row that is never free of children's locks is waited for in the end, with the home node's row held. */
    private static final int MAX_STEPS_BACK = 16;

    private final ChangeCapture capture;
    private final NodeTransaction nodes;
    private final NodeCalls calls;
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
        this.calls = new NodeCalls(context);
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
        Delivered write = runAndDeliver(countsRows, start);
        if (write.hasChanges()) {
            apply();
        }
        return write.tag();
    }

    /**
     * Like {@link #run}, for a statement that deletes rows or changes their keys, and that leaves no trace if it is undone.
     * A transaction that has stored a child holds its parent on that node's copy alone. The statement steps back while it
     * waits for that one, or it would deadlock with that transaction's next child, which one server lets in.
     *
     * @param discardRows takes back the rows that the statement has returned, or says that it cannot
     */
    public String runSteppingBack(boolean countsRows, Supplier<Running> start, BooleanSupplier discardRows) {
        NodeCalls.await(nodes.join(Set.copyOf(catalog.nodeIds())));
        calls.write(catalog.nodeIds(), "SAVEPOINT pgbraid_reference");
        Delivered write = runAndDeliver(countsRows, start);
        for (int steps = 0; write.hasChanges() && steps < MAX_STEPS_BACK; steps++) {
            Optional<Map.Entry<NodeId, List<String[]>>> held =
                    calls.readEach(catalog.otherNodeIds(), "SELECT pgbraid.held_row()").entrySet().stream()
                            .filter(answer -> answer.getValue().get(0)[0] != null)
                            .findFirst();
            if (held.isEmpty() || !discardRows.getAsBoolean()) {
                break;
            }
            calls.write(catalog.nodeIds(), "ROLLBACK TO pgbraid_reference");
            calls.write(
                    held.get().getKey(),
                    "SELECT pgbraid.lock_copy($1, NULL, '', false)",
                    held.get().getValue().get(0)[0]);
            write = runAndDeliver(countsRows, start);
        }
        if (write.hasChanges()) {
            apply();
        }
        calls.write(catalog.nodeIds(), "RELEASE pgbraid_reference");
        return write.tag();
    }

    private record Delivered(String tag, boolean hasChanges) {}

    /** All requests to the home node share the statement's flight. */
    private Delivered runAndDeliver(boolean countsRows, Supplier<Running> start) {
        CompletableFuture<NodeResult> watch = onHome("SELECT pgbraid.watch_uncaptured($1, $2)", written, reached);
        Running statement = start.get();
        CompletableFuture<NodeResult> comparison = onHome("SELECT pgbraid.compare_uncaptured($1)", written);
        ChangeCapture.Notes notes = capture.collect(nodes, catalog.home());
        NodeCalls.await(watch);
        String tag = statement.finish();
        long rows = countsRows ? Long.parseLong(tag.substring(tag.lastIndexOf(' ') + 1)) : Long.MAX_VALUE;
        requireAllSeen(NodeCalls.await(comparison).rows().get(0), rows);
        return new Delivered(tag, notes.forEachBatch(this::deliver));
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
            calls.write(catalog.otherNodeIds(), "SELECT pgbraid.apply_changes()");
        } catch (PgException failure) {
            // A foreign key's error has no context on one server, and this one would name our functions.
            throw failure.with('W', null);
        }
    }
}
