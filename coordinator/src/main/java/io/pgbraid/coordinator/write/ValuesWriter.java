package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.EffectAnalyzer;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.locate.RowConstructors;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.With;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.Insertion;
import io.pgbraid.rewriter.write.Lines;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.Set;
import java.util.SortedMap;
import java.util.StringJoiner;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Splits INSERT ... VALUES by row. First the home node evaluates, for all rows at once, what a row's node cannot: keys
 * that are expressions or defaults, and whatever uses a sequence.
 */
final class ValuesWriter {
    private final WriteExecution execution;
    private final Placement.Sharded table;
    private final Draft draft;
    private final Insertion insertion;
    private final List<NewRow> rows;

    /** The text of one row's values, and its key once that is known. */
    private final class NewRow {
        private final List<Expression> given;
        private final List<String> cells;
        private @Nullable ShardKey key;

        NewRow(List<Expression> given) {
            this.given = given;
            this.cells = new ArrayList<>(given.stream().map(draft::sql).toList());
            cells.addAll(insertion.defaults());
            if (insertion.keyPosition() < given.size()) {
                key = KeyValue.of(given.get(insertion.keyPosition()))
                        .flatMap(value -> value.keys(table, execution.bindings(draft)))
                        .map(keys -> keys.get(0))
                        .orElse(null);
            }
        }

        void set(int position, @Nullable String value) {
            cells.set(position, Lines.literal(value));
            if (position == insertion.keyPosition()) {
                key = RowSorter.keyOf(value, table);
            }
        }

        /** The cell converted to its column's type, unless it fills only a part of the column. */
        String asStored(int position) {
            return insertion.fillsPart(position)
                    ? cells.get(position)
                    : Lines.cast(
                            cells.get(position),
                            execution.typeName(insertion.columns().get(position).type()));
        }

        void notePlace(int place) {
            int at = insertion.keyPosition();
            cells.set(at, "CASE WHEN " + Scatter.notingPlace("'" + place + "'") + " THEN " + asStored(at) + " END");
        }
    }

    private record Cell(NewRow row, int position) {}

    ValuesWriter(WriteExecution execution, Placement.Sharded table, Draft original) {
        this.execution = execution;
        this.table = table;
        // Defaults that stand among the cells, or that a cell's currval could depend on, are evaluated with the cells.
        boolean spelled = original.effects().has(Effect.NEEDS_HOME)
                || IntStream.range(0, original.text().size())
                        .anyMatch(token -> original.text().is(token, "default"));
        this.draft = new Localizer(execution).forOwners(spelled ? HomeDefaults.spelledOut(original) : original);
        List<Expression.Row> values = Defaults.plainValues((Statement.Insert) draft.tree())
                .orElseThrow()
                .rows();
        if (values.stream().flatMap(row -> row.fields().stream()).anyMatch(RowConstructors::expands)) {
            throw PgException.refusal(
                    "a star in VALUES hides the shard key", "List the values one by one, or use INSERT ... SELECT.");
        }
        this.insertion = new Insertion(draft, values.get(0).fields().size());
        this.rows = values.stream().map(row -> new NewRow(row.fields())).toList();
    }

    String run(BlockingSink sink) {
        fillDefaults();
        evaluate(cellsForHome());

        SortedMap<NodeId, StringJoiner> lists = new TreeMap<>();
        List<Integer> shards =
                rows.stream().map(row -> table.shardOf(requireNonNull(row.key))).toList();
        shards.forEach(shard ->
                lists.computeIfAbsent(table.map().nodeOf(shard), node -> new StringJoiner("), (", "VALUES (", ")")));
        for (int place = 0; place < rows.size(); place++) {
            if (Scatter.needsPlaces(draft, lists.size())) {
                rows.get(place).notePlace(place);
            }
            requireNonNull(lists.get(table.map().nodeOf(shards.get(place))))
                    .add(String.join(", ", rows.get(place).cells));
        }
        SortedMap<NodeId, Edits> sources = new TreeMap<>();
        lists.forEach((node, list) -> sources.put(node, insertion.readingFrom(list.toString())));
        return new Scatter(execution).insert(draft, sources, Set.copyOf(shards), sink);
    }

    private void fillDefaults() {
        if (insertion.defaults().isEmpty()) {
            return;
        }
        String sql = "SELECT " + String.join(", ", insertion.defaults()) + " FROM pg_catalog.generate_series(1, "
                + rows.size() + ")";
        Iterator<NewRow> next = rows.iterator();
        execution.evaluateAtHome(sql, values -> {
            NewRow row = next.next();
            IntStream.range(0, values.size()).forEach(i -> row.set(row.given.size() + i, values.get(i)));
        });
    }

    private List<Cell> cellsForHome() {
        boolean callsHome = draft.effects().has(Effect.NEEDS_HOME);
        EffectAnalyzer reach = new EffectAnalyzer(draft.scope());
        List<Cell> cells = new ArrayList<>();
        for (NewRow row : rows) {
            for (int i = 0; i < row.given.size(); i++) {
                if (i == insertion.keyPosition()
                        ? row.key == null
                        : callsHome
                                && reach.ofSpan(draft.text(), row.given.get(i).span())
                                        .has(Effect.NEEDS_HOME)) {
                    cells.add(new Cell(row, i));
                }
            }
        }
        // PostgreSQL computes a lone row in the order of the table's columns.
        if (rows.size() == 1) {
            cells.sort(Comparator.comparingInt(
                    cell -> insertion.columns().get(cell.position).number()));
        }
        return cells;
    }

    private void evaluate(List<Cell> cells) {
        if (cells.isEmpty()) {
            return;
        }
        With with = draft.tree().with();
        String sql = cells.stream()
                .map(cell -> Lines.asText(cell.row.asStored(cell.position)))
                .collect(Collectors.joining("), (", (with == null ? "" : draft.sql(with)) + " VALUES (", ")"));
        Iterator<Cell> next = cells.iterator();
        execution.evaluateAtHome(sql, values -> {
            Cell cell = next.next();
            cell.row.set(cell.position, values.get(0));
        });
    }
}
