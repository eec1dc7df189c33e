package io.pgbraid.proxy.write;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.ShardKey;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.effect.Reach;
import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.locate.Rows;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.Lines;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.StringJoiner;
import java.util.TreeMap;
import java.util.stream.Collectors;

/**
 * Splits INSERT ... VALUES by row. First the home node evaluates, in one round trip, the cells that the row's node
 * cannot: keys that are expressions, and whatever uses a sequence.
 */
final class ValuesWriter {
    private final Execution execution;
    private final Placement.Sharded table;

    ValuesWriter(Execution execution, Placement.Sharded table) {
        this.execution = execution;
        this.table = table;
    }

    String run(Draft original, RowSink sink) {
        Draft spelled = HomeDefaults.spelledOut(original);
        Draft local = new Localizer(execution).forOwners(spelled);
        List<Column> columns =
                local.insertedColumns(valuesOf(local).rows().get(0).fields().size());
        int keyPosition =
                columns.stream().map(Column::name).toList().indexOf(table.key().name());
        if (keyPosition < 0
                || valuesOf(local).rows().stream()
                        .flatMap(row -> row.fields().stream())
                        .anyMatch(Rows::expands)) {
            throw PgException.refusal(
                    "a star in VALUES hides the shard key", "List the values one by one, or use INSERT ... SELECT.");
        }
        return split(evaluateAtHome(local, columns, keyPosition), keyPosition, sink);
    }

    private static QueryBody.Values valuesOf(Draft draft) {
        return Defaults.plainValues((Statement.Insert) draft.tree()).orElseThrow();
    }

    private Draft evaluateAtHome(Draft draft, List<Column> columns, int keyPosition) {
        Statement.Insert insert = (Statement.Insert) draft.tree();
        boolean callsHome = draft.effects().has(Effect.NEEDS_HOME);
        Reach reach = new Reach(draft.scope());
        List<Expression> cells = new ArrayList<>();
        StringJoiner rows = new StringJoiner("), (", "VALUES (", ")");
        for (Expression.Row row : valuesOf(draft).rows()) {
            for (int i = 0; i < columns.size(); i++) {
                Expression cell = row.fields().get(i);
                boolean needed = i == keyPosition
                        ? keyOf(cell, draft).isEmpty()
                        : callsHome && reach.ofSpan(draft.text(), cell.span()).has(Effect.NEEDS_HOME);
                if (needed) {
                    cells.add(cell);
                    rows.add(Lines.asText(asStored(draft, cell, i, columns.get(i))));
                }
            }
        }
        if (cells.isEmpty()) {
            return draft;
        }
        String with = insert.with() == null ? "" : draft.sql(insert.with()) + " ";
        Edits edits = new Edits();
        Iterator<Expression> cell = cells.iterator();
        boolean writes = reach.ofSpan(draft.text(), valuesOf(draft).span()).has(Effect.WRITES);
        execution.runOn(
                execution.home(),
                with + rows,
                writes,
                RowSink.ofText(
                        draft.scope().charset(),
                        value -> edits.replace(cell.next().span(), Lines.literal(value.get(0)))));
        return draft.edited(edits);
    }

    /** The cell converted to its column's type, unless it fills only a part of the column. */
    private String asStored(Draft draft, Expression cell, int position, Column column) {
        List<Statement.Target> targets = ((Statement.Insert) draft.tree()).columns();
        return !targets.isEmpty() && draft.isPartOfColumn(targets.get(position))
                ? draft.sql(cell)
                : Lines.cast(draft.sql(cell), execution.typeName(column.type()));
    }

    private Optional<ShardKey> keyOf(Expression cell, Draft draft) {
        return KeyValue.of(cell)
                .flatMap(value -> value.keys(table, execution.bindings(draft)))
                .map(keys -> keys.get(0));
    }

    private String split(Draft draft, int keyPosition, RowSink sink) {
        QueryBody.Values values = valuesOf(draft);
        SortedMap<NodeId, List<Integer>> places = new TreeMap<>();
        Set<Integer> shards = new HashSet<>();
        for (int place = 0; place < values.rows().size(); place++) {
            int shard = table.shardOf(keyOf(values.rows().get(place).fields().get(keyPosition), draft)
                    .orElseThrow());
            shards.add(shard);
            places.computeIfAbsent(table.map().nodeOf(shard), node -> new ArrayList<>())
                    .add(place);
        }
        boolean noted = Scatter.needsPlaces(draft, places.size());
        SortedMap<NodeId, Edits> rows = new TreeMap<>();
        places.forEach((node, own) -> {
            StringJoiner sql = new StringJoiner(", ", "VALUES ", "");
            for (int place : own) {
                Expression.Row row = values.rows().get(place);
                sql.add(noted ? notingPlace(draft, row, keyPosition, place) : draft.sql(row));
            }
            rows.put(node, new Edits().replace(values.span(), sql.toString()));
        });
        Scatter scatter = new Scatter(execution);
        if (rows.size() > 1 && ((Statement.Insert) draft.tree()).onConflict() != null) {
            scatter.takeTurn(draft.target().orElseThrow().table(), shards);
        }
        return scatter.insert(draft, rows, sink);
    }

    private String notingPlace(Draft draft, Expression.Row row, int keyPosition, int place) {
        List<String> cells =
                new ArrayList<>(row.fields().stream().map(draft::sql).toList());
        String key = Lines.cast(
                cells.get(keyPosition), execution.typeName(table.key().type()));
        cells.set(keyPosition, "CASE WHEN " + Scatter.notingPlace("'" + place + "'") + " THEN " + key + " END");
        return "(" + String.join(", ", cells) + ")";
    }
}
