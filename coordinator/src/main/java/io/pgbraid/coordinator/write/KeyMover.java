package io.pgbraid.coordinator.write;

import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.KeyGuard;
import io.pgbraid.rewriter.write.Lines;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Runs an UPDATE that assigns the shard key. Every row whose node stays is updated in place.
 *
 * <p>The statement runs as it is on a node that owns all new keys, and on every node if {@link MoveObstacles} forbid a
 * move; a {@link KeyGuard} then refuses the first row that would leave. Any other node takes these steps:
 *
 * <ol>
 *   <li>A SELECT locks the rows that the UPDATE would change, and computes their new values, once.
 *   <li>The rows that leave are deleted. That comes first, because a row that stays may take over a unique key of theirs.
 *   <li>The rows that stay are updated by their addresses, which the locks keep valid.
 *   <li>The rows that left are inserted on their new nodes.
 * </ol>
 */
final class KeyMover {
    /** The cells of a chosen row: whether it stays, its key as stored, its table, its address, and then its columns. */
    private static final int STAYS = 0;

    private static final int KEY = 1;
    private static final int ADDRESS = 2;
    private static final int COLUMNS = 4;

    private final WriteExecution execution;
    private final Placement.Sharded table;
    private final Scatter scatter;
    private final Draft draft;
    private final Relation relation;
    private final String alias;
    private final List<Column> columns;
    private final SortedMap<NodeId, LineSpool> staying = new TreeMap<>();
    private final SortedMap<NodeId, LineSpool> leaving = new TreeMap<>();
    private final RowSorter arriving;

    KeyMover(WriteExecution execution, Placement.Sharded table, Draft draft) {
        this.execution = execution;
        this.table = table;
        this.scatter = new Scatter(execution);
        this.draft = draft;
        this.relation = draft.target().orElseThrow().table();
        this.alias = Quoting.name(draft.write().table().visibleName());
        this.columns = storedColumns(relation);
        this.arriving = new RowSorter(execution, table);
    }

    static List<Column> storedColumns(Relation relation) {
        return relation.columns().stream()
                .filter(column -> !column.isComputed())
                .toList();
    }

    /** @param local the UPDATE, made runnable on these nodes */
    String run(Draft local, List<NodeId> nodes, BlockingSink sink) {
        Optional<NodeId> destination = destination();
        if (destination.map(List::of).equals(Optional.of(nodes))) {
            return scatter.run(local, nodes, sink);
        }
        Optional<PgException> obstacle = new MoveObstacles(execution, draft).find(nodes.get(0));
        if (obstacle.isPresent()) {
            return scatter.run(local, nodes, sink, obstacle.get());
        }
        Draft update = scatter.atOneSnapshot(local, nodes);
        long count = choose(update, nodes, destination, sink);
        onOwners(leaving, "DELETE FROM " + relation.qualifiedName() + " AS " + alias + " USING", "", BlockingSink.NONE);
        count += onOwners(staying, updateHead(update), returning(update), sink);
        return "UPDATE " + (count + insertArriving(update, sink));
    }

    /** The node of all new keys, if the statement shows them. */
    private Optional<NodeId> destination() {
        Set<NodeId> nodes = draft.accesses().stream()
                .filter(access -> access.site() instanceof Statement.Assignment)
                .flatMap(access ->
                        access
                                .pin()
                                .map(pin -> pin.nodes(execution.bindings(draft)))
                                .orElse(table.map().nodes())
                                .stream())
                .collect(Collectors.toSet());
        return nodes.size() == 1 ? nodes.stream().findFirst() : Optional.empty();
    }

    /** Takes the first step, and returns how many rows the destination has updated instead. */
    private long choose(Draft update, List<NodeId> nodes, Optional<NodeId> destination, BlockingSink sink) {
        String choosing = choosing(update);
        SortedMap<NodeId, NodeQuery> queries = new TreeMap<>();
        for (NodeId node : nodes) {
            queries.put(
                    node,
                    destination.equals(Optional.of(node))
                            ? execution.bind(node, scatter.keepingRows(update), sink.formats())
                            : execution.bind(node, choosing, ResultFormats.TEXT));
        }
        List<NodeCursor> cursors = scatter.open(queries);
        List<NodeId> inOrder = List.copyOf(queries.keySet());
        long updated = 0;
        for (int i = 0; i < cursors.size(); i++) {
            NodeId node = inOrder.get(i);
            if (destination.equals(Optional.of(node))) {
                updated = Cursors.countOf(Cursors.drain(cursors.get(i), sink));
            } else {
                Cursors.drain(cursors.get(i), BlockingSink.ofText(draft.scope().charset(), row -> sort(node, row)));
            }
        }
        return updated;
    }

    /** Of a row that stays, only the assigned columns travel. A row that a join finds twice is changed once. */
    private String choosing(Draft update) {
        Map<String, String> assigned = assignedValues(update);
        List<String> inner = new ArrayList<>(List.of(alias + ".tableoid AS part", alias + ".ctid AS address"));
        List<String> outer = new ArrayList<>();
        String key = "";
        for (Column column : columns) {
            String name = "value_" + outer.size();
            String value = assigned.get(column.name());
            inner.add(
                    (value == null ? alias + "." + Quoting.name(column.name()) : typed(value, column)) + " AS " + name);
            outer.add(value == null ? "CASE WHEN NOT stays THEN " + name + " END" : name);
            key = column.name().equals(table.key().name()) ? name : key;
        }
        KeyGuard guard = scatter.keyGuard(update);
        String locked = update.choosing(
                        String.join(", ", inner),
                        Stream.ofNullable(update.condition()).toList())
                + " FOR NO KEY UPDATE OF " + alias;
        return "SELECT stays, %s, part, address, %s FROM (SELECT %s *, %s AS stays FROM (%s) AS locked) AS chosen"
                .formatted(
                        guard.stored(key),
                        String.join(", ", outer),
                        update.joined().isEmpty() ? "" : "DISTINCT ON (part, address)",
                        guard.owns(key),
                        locked);
    }

    private Map<String, String> assignedValues(Draft update) {
        Map<String, String> assigned = new HashMap<>();
        for (Statement.Assignment assignment : ((Statement.Update) update.tree()).assignments()) {
            List<Expression> values = KeyGuard.valuesOf(assignment).orElseThrow();
            for (int i = 0; i < values.size(); i++) {
                Column column =
                        relation.column(assignment.targets().get(i).column()).orElseThrow();
                if (!column.isComputed()) {
                    assigned.put(
                            column.name(),
                            values.get(i) instanceof Expression.Default
                                    ? HomeDefaults.expression(column, update.scope())
                                    : update.sql(values.get(i)));
                }
            }
        }
        return assigned;
    }

    private void sort(NodeId node, List<@Nullable String> row) {
        if ("t".equals(row.get(STAYS))) {
            spoolOf(staying, node).add(Lines.of(row.subList(ADDRESS, row.size())));
        } else {
            spoolOf(leaving, node).add(Lines.of(row.subList(ADDRESS, COLUMNS)));
            arriving.add(row.get(KEY), Lines.of(row.subList(COLUMNS, row.size())));
        }
    }

    private LineSpool spoolOf(Map<NodeId, LineSpool> spools, NodeId node) {
        return spools.computeIfAbsent(node, absent -> execution.shipments().newSpool());
    }

    private String updateHead(Draft update) {
        Set<String> assigned = assignedValues(update).keySet();
        return IntStream.range(0, columns.size())
                .filter(i -> assigned.contains(columns.get(i).name()))
                .mapToObj(i -> Quoting.name(columns.get(i).name()) + " = "
                        + typed(Lines.joinedCell(COLUMNS - ADDRESS + i), columns.get(i)))
                .collect(Collectors.joining(
                        ", ", "UPDATE " + relation.qualifiedName() + " AS " + alias + " SET ", " FROM"));
    }

    /** Runs a write of the rows whose addresses begin these lines, and returns their number. */
    private long onOwners(SortedMap<NodeId, LineSpool> rows, String head, String tail, BlockingSink sink) {
        if (rows.isEmpty()) {
            return 0;
        }
        String sql = "%1$s %2$s WHERE %3$s.tableoid = %4$s AND %3$s.ctid = %5$s%6$s"
                .formatted(
                        head,
                        Lines.source(execution.shipments().toOwners(rows)),
                        alias,
                        Lines.cast(Lines.joinedCell(0), "pg_catalog.oid"),
                        Lines.cast(Lines.joinedCell(1), "pg_catalog.tid"),
                        tail);
        SortedMap<NodeId, NodeQuery> queries = new TreeMap<>();
        rows.keySet().forEach(node -> queries.put(node, execution.bind(node, sql, sink.formats())));
        List<NodeCursor> cursors = new ArrayList<>();
        queries.forEach((node, query) -> cursors.add(execution.context().nodes().openWrite(node, query)));
        return Cursors.countOf(Cursors.concatenate(cursors, sink));
    }

    private long insertArriving(Draft update, BlockingSink sink) {
        if (leaving.isEmpty()) {
            return 0;
        }
        List<String> values = IntStream.range(0, columns.size())
                .mapToObj(i -> typed(Lines.cell(i), columns.get(i)))
                .toList();
        String insert = "INSERT INTO " + relation.qualifiedName() + " AS " + alias + " ("
                + Defaults.quoted(columns.stream().map(Column::name).toList()) + ") " + Defaults.OVERRIDING + " "
                + arriving.select(values, update) + returning(update);
        return Cursors.countOf(arriving.insert(Draft.of(insert, draft.scope()), sink));
    }

    /** A bare star would take in the lines that the write is joined with. */
    private String returning(Draft update) {
        Statement.Returning returning = update.write().returning();
        return returning == null
                ? ""
                : returning.items().stream()
                        .map(item -> item.expression() instanceof Expression.Star star
                                        && star.qualifier().isEmpty()
                                ? alias + ".*"
                                : update.sql(item))
                        .collect(Collectors.joining(", ", " RETURNING ", ""));
    }

    private String typed(String value, Column column) {
        return Lines.cast(value, execution.typeName(column.type()));
    }
}
