package io.pgbraid.rewriter.writeplan;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.write.AssignmentCast;
import io.pgbraid.rewriter.write.InputOrder;
import io.pgbraid.rewriter.write.Lines;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.PrimitiveIterator;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The rows of one execution of a {@link Preparation.RouteValues}. Give it the values of its {@link #draws}, of its
 * {@link #homeCells} and of the defaults, and then call {@link #route}.
 */
public final class RoutedValues {
    /** Up to so many generated values are parameters, so that nodes can keep the statement prepared. */
    private static final int MAX_GENERATED_PARAMETERS = 200;

    private static final int MAX_GIVEN_PARAMETERS = 65_535 - 2 * MAX_GENERATED_PARAMETERS;

    private final Preparation.RouteValues step;
    private final List<NewRow> rows;
    private final List<HomeCell> homeCells = new ArrayList<>();
    private final List<GeneratedCell> generatedCells = new ArrayList<>();
    private final SortedMap<NodeId, List<NewRow>> byNode = new TreeMap<>();
    private final boolean asParameters;

    private static final class NewRow {
        private final int place;
        private final List<StatementTemplate> given;

        /** By position, the values that take the place of given cells, or follow them. */
        private final @Nullable Filled[] filled;

        private @Nullable ShardKey key;

        NewRow(int place, List<StatementTemplate> given, int width) {
            this.place = place;
            this.given = given;
            this.filled = new Filled[width];
        }
    }

    /** @param type null for a value that the home node has printed in the type of its column */
    private record Filled(@Nullable String text, @Nullable KeyType type) {}

    private record HomeCell(NewRow row, int position) {}

    private record GeneratedCell(NewRow row, int position, Generated kind) {}

    /** Reads the keys that are constants. */
    public RoutedValues(Preparation.RouteValues step, WriteArguments arguments) {
        this.step = step;
        this.rows = new ArrayList<>(step.rows().size());
        step.rows().forEach(given -> add(given, arguments));
        this.asParameters = generatedCells.size() <= MAX_GENERATED_PARAMETERS
                && arguments.parameters().size() <= MAX_GIVEN_PARAMETERS;
    }

    private void add(Preparation.ValuesRow given, WriteArguments arguments) {
        NewRow row = new NewRow(rows.size(), given.cells(), step.width());
        rows.add(row);
        row.key = given.key()
                .flatMap(value -> value.keys(step.table(), arguments.bindings(step.keys())))
                .map(keys -> keys.get(0))
                .orElse(null);
        for (int position : step.evaluationOrder()) {
            Generated kind = given.generated().get(position);
            if (kind != null) {
                generatedCells.add(new GeneratedCell(row, position, kind));
            } else if (position == step.keyPosition()
                    ? row.key == null
                    : given.onHome().contains(position)) {
                homeCells.add(new HomeCell(row, position));
            }
        }
        int position = given.cells().size();
        for (Generated kind : step.generation().defaults()) {
            generatedCells.add(new GeneratedCell(row, position++, kind));
        }
    }

    /** How many values each sequence must give, in the order of their last uses. */
    public Map<Generated.NextValue, Integer> draws() {
        Map<Generated.NextValue, Integer> counts = new LinkedHashMap<>();
        for (GeneratedCell cell : generatedCells) {
            if (cell.kind instanceof Generated.NextValue call) {
                Integer earlier = counts.remove(call);
                counts.put(call, earlier == null ? 1 : earlier + 1);
            }
        }
        return counts;
    }

    /** Fills the generated cells, in the order in which PostgreSQL would compute them. */
    public RoutedValues generate(Map<Generated.NextValue, long[]> drawn) {
        Map<Generated, PrimitiveIterator.OfLong> next = new HashMap<>();
        drawn.forEach((call, values) -> next.put(call, Arrays.stream(values).iterator()));
        for (GeneratedCell cell : generatedCells) {
            if (cell.kind instanceof Generated.Uuid kind) {
                fill(cell.row, cell.position, new Filled(Uuids.next(kind).toString(), KeyType.UUID));
                continue;
            }
            long value = requireNonNull(next.get(cell.kind)).nextLong();
            cell.row.filled[cell.position] = new Filled(Long.toString(value), KeyType.BIGINT);
            if (cell.position == step.keyPosition()) {
                cell.row.key = new ShardKey.Whole(value);
            }
        }
        return this;
    }

    /** Whether {@link #route} must wait for a value from {@link #generate} or from the home node. */
    boolean awaitsValues() {
        return !generatedCells.isEmpty()
                || !homeCells.isEmpty()
                || step.defaults().isPresent();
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
            appendCast(cell.row, cell.position, out.append(separator + "CAST("));
            out.append(" AS pg_catalog.text)");
            separator = "), (";
        }
        return out.append(")");
    }

    public void setHomeCell(int index, @Nullable String value) {
        HomeCell cell = homeCells.get(index);
        fill(cell.row, cell.position, new Filled(value, null));
    }

    public void setDefaults(int place, List<@Nullable String> values) {
        NewRow row = rows.get(place);
        for (int i = 0; i < values.size(); i++) {
            fill(row, row.given.size() + i, new Filled(values.get(i), null));
        }
    }

    private void fill(NewRow row, int position, Filled value) {
        row.filled[position] = value;
        if (position == step.keyPosition()) {
            row.key = keyOf(value.text, step.table());
        }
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
            out.append("SELECT NULL" + ", NULL".repeat(step.width() - 1) + " WHERE false");
            return;
        }
        String separator = "VALUES (";
        for (NewRow row : own) {
            for (int position = 0; position < step.width(); position++) {
                out.append(position == 0 ? separator : ", ");
                if ((step.notesPlaces() || inRowOrder) && position == step.keyPosition()) {
                    String place = "'" + row.place + "'";
                    out.append("CASE WHEN " + (inRowOrder ? InputOrder.awaiting(place) : ""))
                            .append(inRowOrder && step.notesPlaces() ? " AND " : "")
                            .append((step.notesPlaces() ? InputOrder.noting(place) : "") + " THEN ");
                    appendCast(row, position, out);
                    out.append(" END");
                } else {
                    appendCell(row, position, out);
                }
            }
            separator = "), (";
        }
        out.append(")");
    }

    private void appendCast(NewRow row, int position, StatementBuilder out) {
        AssignmentCast cast = step.casts().get(position);
        appendCell(row, position, cast == null ? out : out.append(cast.before()));
        out.append(cast == null ? "" : cast.after());
    }

    private void appendCell(NewRow row, int position, StatementBuilder out) {
        Filled value = row.filled[position];
        if (value == null) {
            out.append(row.given.get(position));
        } else if (value.type == null || value.text == null) {
            out.append(Lines.literal(value.text));
        } else if (asParameters) {
            out.appendParameter(new Parameter(value.type.oid(), false, value.text.getBytes(US_ASCII)));
        } else {
            out.append(value.type == KeyType.BIGINT ? value.text : Lines.literal(value.text));
        }
    }
}
