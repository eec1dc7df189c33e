package io.pgbraid.coordinator.capture;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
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
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * One write of reference tables: the statement runs on the home node, and the other copies get the rows that it stored.
 * That takes two flights, one to the home node and one to all others. The script {@code references.sql} has the steps on
 * the nodes. Call it on the event loop.
 */
public final class ReferenceWrite {
    /** A row that is never free of children's locks is waited for in the end, with the home node's row held. */
    private static final int MAX_STEPS_BACK = 16;

    private final ChangeCapture capture;
    private final NodeTransaction nodes;
    private final TaskContext context;
    private final Catalog catalog;
    private final List<Relation> written;
    private final List<Relation> reached;
    private final Parameter names;

    private ChangeCapture.@Nullable Keys keys;

    /** @param written the reference tables that the statement writes itself */
    public ReferenceWrite(ChangeCapture capture, TaskContext context, List<Relation> written) {
        this.capture = capture;
        this.nodes = context.nodes();
        this.context = context;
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

    /** Comes before the statement is sent to the home node, and waits for no answer from there. */
    public CompletableFuture<Void> begin() {
        return join().thenRun(this::watch);
    }

    /**
     * Call as soon as the statement is sent. Completes with its command tag.
     *
     * @param countsRows whether that tag counts all rows that the statement writes itself
     */
    public CompletableFuture<String> finish(boolean countsRows, CompletableFuture<String> tag) {
        return catalog.otherNodeIds().isEmpty()
                ? tag
                : deliver(countsRows, tag).thenCompose(write -> apply(write).thenApply(ignored -> write.tag()));
    }

    /**
     * For a statement that deletes rows or changes their keys, and that leaves no trace if it is undone. A transaction that
     * has stored a child holds its parent on that node's copy alone. The statement steps back while it waits for that one,
     * or it would deadlock with that transaction's next child, which one server lets in.
     *
     * @param statement sends it to the home node, and completes with its command tag
     * @param discardRows takes back the rows that the statement has returned, or says that it cannot
     */
    public CompletableFuture<String> runSteppingBack(
            boolean countsRows, Supplier<CompletableFuture<String>> statement, BooleanSupplier discardRows) {
        return join().thenCompose(ignored -> {
                    onEach(catalog.nodeIds(), "SAVEPOINT pgbraid_reference");
                    return attempt(countsRows, statement, discardRows, MAX_STEPS_BACK);
                })
                .thenCompose(write -> {
                    CompletableFuture<Void> applied = apply(write);
                    CompletableFuture<Void> released = onEach(catalog.nodeIds(), "RELEASE pgbraid_reference");
                    return applied.thenCompose(ignored -> released).thenApply(ignored -> write.tag());
                });
    }

    private CompletableFuture<Delivered> attempt(
            boolean countsRows,
            Supplier<CompletableFuture<String>> statement,
            BooleanSupplier discardRows,
            int stepsLeft) {
        watch();
        return deliver(countsRows, statement.get())
                .thenCompose(write -> !write.hasChanges() || stepsLeft == 0
                        ? completedFuture(write)
                        : findHeldRow(write)
                                .thenCompose(held -> held.isEmpty() || !discardRows.getAsBoolean()
                                        ? completedFuture(write)
                                        : stepBack(held.firstKey(), requireNonNull(held.get(held.firstKey())))
                                                .thenCompose(ignored ->
                                                        attempt(countsRows, statement, discardRows, stepsLeft - 1))));
    }

    /** For each node where the statement would wait for a child's transaction, the row that it holds. */
    private CompletableFuture<SortedMap<NodeId, String>> findHeldRow(Delivered write) {
        SortedMap<NodeId, String> held = new TreeMap<>();
        CompletableFuture<Void> asked = Futures.forAll(
                catalog.otherNodeIds(),
                node -> nodes.read(node, NodeQuery.of("SELECT pgbraid.held_row()"))
                        .thenAccept(answer ->
                                Optional.ofNullable(answer.rows().get(0)[0]).ifPresent(row -> held.put(node, row))));
        return write.arrival().thenCompose(ignored -> asked).thenApply(ignored -> held);
    }

    private CompletableFuture<?> stepBack(NodeId node, String row) {
        return onEach(catalog.nodeIds(), "ROLLBACK TO pgbraid_reference")
                .thenCompose(ignored -> nodes.write(
                        node, new NodeCalls(context).query("SELECT pgbraid.lock_copy($1, NULL, '', false)", row)));
    }

    private CompletableFuture<Void> join() {
        return nodes.join(Set.copyOf(catalog.nodeIds()))
                .thenCompose(ignored -> capture.keysOf(context, catalog.nodeIds()))
                .thenAccept(found -> keys = found);
    }

    /** A failure fails the statement that follows, in the same words. */
    private void watch() {
        if (!catalog.otherNodeIds().isEmpty()) {
            onHome("SELECT pgbraid.watch_uncaptured($1, $2)", written, reached);
        }
    }

    /** @param arrival completes when the copies have the last batch of notes, which is on its way */
    private record Delivered(String tag, boolean hasChanges, CompletableFuture<Void> arrival) {}

    /** All requests to the home node share the statement's flight. */
    private CompletableFuture<Delivered> deliver(boolean countsRows, CompletableFuture<String> statement) {
        CompletableFuture<NodeResult> comparison = onHome("SELECT pgbraid.compare_uncaptured($1)", written);
        ChangeCapture.Notes notes = requireNonNull(keys).collect(catalog.home());
        return statement.thenCompose(tag -> comparison
                .thenCompose(compared -> {
                    long rows = countsRows ? Long.parseLong(tag.substring(tag.lastIndexOf(' ') + 1)) : Long.MAX_VALUE;
                    requireAllSeen(compared.rows().get(0), rows);
                    return notes.upToLast(this::send);
                })
                .thenApply(last -> new Delivered(
                        tag, last.isPresent(), last.map(this::send).orElse(Futures.done()))));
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

    private CompletableFuture<Void> send(String batch) {
        context.allowance().room().fit(batch.length());
        Parameter notes = ChangeCapture.text(batch);
        return Futures.forAll(
                catalog.otherNodeIds(),
                node -> requireNonNull(keys).call(node, "SELECT pgbraid.receive_changes($1, $2, $3)", notes, names));
    }

    private CompletableFuture<Void> apply(Delivered write) {
        if (!write.hasChanges()) {
            return Futures.done();
        }
        CompletableFuture<Void> applied = onEach(catalog.otherNodeIds(), "SELECT pgbraid.apply_changes()");
        // A foreign key's error has no context on one server, and this one would name our functions.
        return write.arrival()
                .thenCompose(ignored -> applied.exceptionally(failure -> {
                    throw PgException.from(failure).with('W', null);
                }));
    }

    private CompletableFuture<Void> onEach(List<NodeId> targets, String sql) {
        return Futures.forAll(targets, node -> nodes.write(node, NodeQuery.of(sql)));
    }
}
