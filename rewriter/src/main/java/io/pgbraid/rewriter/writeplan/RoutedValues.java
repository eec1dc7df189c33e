package io.pgbraid.rewriter.writeplan;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.key.Bindings;
import io.pgbraid.rewriter.write.AssignmentCast;
import io.pgbraid.rewriter.write.InputOrder;
import io.pgbraid.rewriter.write.Lines;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The rows of one execution of a {@link Preparation.RouteValues}. Give it the values of its {@link #homeCells} and of
 * the defaults, and then call {@link #route}.
 */
public final class RoutedValues {
    private final Preparation.RouteValues step;
    private final List<NewRow> rows = new ArrayList<>();
    private final List<HomeCell> homeCells = new ArrayList<>();
    private final SortedMap<NodeId, List<NewRow>> byNode = new TreeMap<>();

    private static final class NewRow {
        private final int place;
        private final List<StatementTemplate> cells;
        private @Nullable ShardKey key;

        NewRow(int place, List<StatementTemplate> given) {
            this.place = place;
            this.cells = new ArrayList<>(given);
        }
    }

    private record HomeCell(NewRow row, int position, Optional<AssignmentCast> type) {}

    /** Reads the keys that are constants. */
    public RoutedValues(Preparation.RouteValues step, WriteArguments arguments) {
        this.step = step;
        Bindings bindings = arguments.bindings(step.keys());
        for (Preparation.ValuesRow given : step.rows()) {
            NewRow row = new NewRow(rows.size(), given.cells());
            rows.add(row);
            row.key = given.key()
                    .flatMap(value -> value.keys(step.table(), bindings))
                    .map(keys -> keys.get(0))
                    .orElse(null);
            for (int position : step.evaluationOrder()) {
                if (position == step.keyPosition()
                        ? row.key == null
                        : given.onHome().contains(position)) {
                    homeCells.add(new HomeCell(
                            row, position, Optional.ofNullable(step.casts().get(position))));
                }
            }
        }
    }

    /** @param text as a node prints a value of the key's type */
    public static ShardKey keyOf(@Nullable String text, Placement.Sharded table) {
        return text == null ? ShardKey.NULL : table.keyOfText(text).orElseThrow(table::unreadableKey);
    }

    /** The nodes of the rows whose keys are known by now. */
    public Stream<NodeId> knownOwners() {
        return rows.stream().flatMap(row -> Stream.ofNullable(row.key)).map(step.table()::nodeOf);
    }

    /** How many of the given cells the home node must evaluate. */
    public int homeCells() {
        return homeCells.size();
    }

    /** Appends a query that returns a row for each of {@link #homeCells}. */
    public StatementBuilder appendEvaluation(StatementBuilder out) {
        out.append(step.with());
        String separator = " VALUES (";
        for (HomeCell cell : homeCells) {
            appendCast(cell.row.cells.get(cell.position), cell.type, out.append(separator + "CAST("));
            out.append(" AS pg_catalog.text)");
            separator = "), (";
        }
        return out.append(")");
    }

    public void setHomeCell(int index, @Nullable String value) {
        HomeCell cell = homeCells.get(index);
        cell.row.cells.set(cell.position, literal(cell.row, cell.position, value));
    }

    public void setDefaults(int place, List<@Nullable String> values) {
        NewRow row = rows.get(place);
        values.forEach(value -> row.cells.add(literal(row, row.cells.size(), value)));
    }

    private StatementTemplate literal(NewRow row, int position, @Nullable String value) {
        if (position == step.keyPosition()) {
            row.key = keyOf(value, step.table());
        }
        return StatementTemplate.of(Lines.literal(value));
    }

    public WriteArguments.Owners route() {
        for (NewRow row : rows) {
            int shard = step.table().shardOf(requireNonNull(row.key));
            byNode.computeIfAbsent(step.table().map().nodeOf(shard), node -> new ArrayList<>())
                    .add(row);
        }
        return new WriteArguments.Owners(List.copyOf(byNode.keySet()));
    }

    public int size() {
        return rows.size();
    }

    /**
     * Appends VALUES and the node's rows, or an empty query if it has none.
     *
     * @param inRowOrder whether each row awaits its turn
     */
    public void appendRows(NodeId node, boolean inRowOrder, StatementBuilder out) {
        List<NewRow> own = byNode.get(node);
        if (own == null) {
            out.append("SELECT NULL" + ", NULL".repeat(rows.get(0).cells.size() - 1) + " WHERE false");
            return;
        }
        String separator = "VALUES (";
        for (NewRow row : own) {
            for (int position = 0; position < row.cells.size(); position++) {
                out.append(position == 0 ? separator : ", ");
                if ((step.notesPlaces() || inRowOrder) && position == step.keyPosition()) {
                    String place = "'" + row.place + "'";
                    out.append("CASE WHEN " + (inRowOrder ? InputOrder.awaiting(place) : ""))
                            .append(inRowOrder && step.notesPlaces() ? " AND " : "")
                            .append((step.notesPlaces() ? InputOrder.noting(place) : "") + " THEN ");
                    appendCast(
                            row.cells.get(position),
                            Optional.ofNullable(step.casts().get(position)),
                            out);
                    out.append(" END");
                } else {
                    out.append(row.cells.get(position));
                }
            }
            separator = "), (";
        }
        out.append(")");
    }

    private static void appendCast(StatementTemplate cell, Optional<AssignmentCast> type, StatementBuilder out) {
        type.ifPresentOrElse(
                cast -> out.append(cast.before()).append(cell).append(cast.after()), () -> out.append(cell));
    }
}
