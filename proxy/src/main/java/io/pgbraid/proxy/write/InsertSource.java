package io.pgbraid.proxy.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.lex.Quoting;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.value.NodeQuery;
import io.pgbraid.rewriter.value.ResultColumn;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.PinnedTime;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Runs the query of an INSERT ... SELECT to its end before any row is stored, so the query cannot see those rows. */
final class InsertSource {
    private static final int TEXT_TYPE = 25;

    private final Execution execution;
    private final Draft draft;
    private final Statement.Insert insert;
    private final Query source;
    private final String sql;
    private final List<ResultColumn> results;

    InsertSource(Execution execution, Draft draft) {
        this.execution = execution;
        this.draft = draft;
        this.insert = (Statement.Insert) draft.tree();
        this.source = requireNonNull(insert.source());
        this.sql = new Nesting(draft).standalone(source).orElseThrow();
        this.results = execution.describe(sql).columns();
    }

    /** The INSERT, reading all of the query's rows on whichever node it runs. */
    Draft shippedWhole() {
        String lines = execution.shipments().toAll(execution.spool(sql));
        return draft.edited(
                new Edits().replace(source.span(), "SELECT " + String.join(", ", values()) + Lines.from(lines)));
    }

    /** Outside an INSERT, an untyped literal is described as text. So text takes the type of its column here. */
    private List<String> values() {
        List<Integer> columnTypes = columnTypes();
        List<String> values = new ArrayList<>();
        for (int i = 0; i < results.size(); i++) {
            int type = results.get(i).type() == TEXT_TYPE
                    ? columnTypes.get(i)
                    : results.get(i).type();
            values.add(Lines.cast(Lines.cell(i), execution.typeName(type)));
        }
        return values;
    }

    /** The home node infers them, which also covers temporary tables and parts of columns. */
    private List<Integer> columnTypes() {
if (results.stream().noneMatch(result -> result.type() == TEXT_TYPE)) { return List.of(); }
        String list = insert.columns().isEmpty()
                ? ""
                : insert.columns().stream().map(draft::sql).collect(Collectors.joining(", ", " (", ")"));
        String row = IntStream.rangeClosed(1, results.size())
                .mapToObj(number -> "$" + number)
                .collect(Collectors.joining(", "));
        
        String probe =
                "INSERT INTO " + draft.sql(insert.table()) + list + " " + Defaults.OVERRIDING + " VALUES (" + row + ")";
        return execution.context().nodes().describe(probe, List.of()).join().parameterTypes();
    }

    String insertByOwner(Placement.Sharded table, RowSink sink) {
        WriteTarget target = draft.target().orElseThrow();
        List<Column> given = draft.insertedColumns(results.size());
List<String> values = values();
Map<Column, String> defaults = new LinkedHashMap<>();
        for (Column column : target.table().columns()) {
            if (!given.contains(column)) {
                HomeDefaults.spelling(target, column, draft.scope())
                        .ifPresent(expression -> defaults.put(column, expression));
            }
        }
        int keyPosition = target.keyPosition(insert.columns());
        RowSorter sorter = new RowSorter(execution, table);
        if (defaults.isEmpty()
                && KeyType.of(results.get(keyPosition).type())
                        .filter(table.keyType()::hashesLike)
                        .isPresent()) {
            execution.run(
                    sql,
                    RowSink.ofText(draft.scope().charset(), row -> sorter.add(row.get(keyPosition), Lines.of(row))));
        } else {
            sortAtHome(sorter, defaults, keyPosition < 0 || keyPosition >= values.size() ? null : values.get(keyPosition), table);
        }

        return sorter.insert(readingFrom(sorter, values, defaults.keySet()), sink);
    }

    /** The INSERT with each node's own lines as its source, which end with the drawn columns. */
    private Draft readingFrom(RowSorter sorter, List<String> given, Set<Column> drawn) {
        WriteTarget target = draft.target().orElseThrow();
        List<String> values = new ArrayList<>(given);
        List<String> names = new ArrayList<>(insert.columns().stream().map(draft::sql).toList());
        if (names.isEmpty()) {
            target.named().columns().stream()
                    .limit(results.size())
                    .forEach(column -> names.add(Quoting.name(column.name())));
        }
        for (Column column : drawn) {
            names.add(Quoting.name(target.nameOf(column).orElseThrow()));
            values.add(Lines.cast(Lines.cell(values.size()), execution.typeName(column.type())));
        }
        Defaults.requireGivenIdentities(draft.text(), target);
        Span head = new Span(insert.table().span().to(), source.span().to());
        String select =
                "(" + String.join(", ", names) + ") " + Defaults.OVERRIDING + " " + sorter.select(values, draft);
        Draft listed = draft.edited(new Edits().replace(head, select));
        // Only now may it be known which defaults the statement uses.
        return listed.edited(PinnedTime.edits(listed.text(), listed.scope()));
    }

    /** Sends the rows past the home node, a batch at a time, to convert their keys and to draw their defaults. */
    private void sortAtHome(
            RowSorter sorter, Map<Column, String> defaults, @Nullable String givenKey, Placement.Sharded table) {
        List<String> drawn = new ArrayList<>();
        int keyCell = 0;
        for (Map.Entry<Column, String> entry : defaults.entrySet()) {
            keyCell = entry.getKey().name().equals(table.key().name()) ? drawn.size() : keyCell;
            drawn.add(Lines.cast(
                    entry.getValue(), execution.typeName(entry.getKey().type())));
        }
        int width = drawn.size();
        int keyAt = givenKey == null ? keyCell : width;
        if (givenKey != null) {
            drawn.add(Lines.cast(givenKey, execution.typeName(table.key().type())));
        }
        String evaluation = "SELECT " + String.join(", ", drawn) + Lines.from("pg_catalog.unnest($1)");
        LineSpool lines = execution.spool(sql);
        lines.forEachBatch(batch -> {
            Iterator<String> line = lines.linesOf(batch).iterator();
            Cursors.drain(
                    execution.context().nodes().openWrite(execution.home(), NodeQuery.of(evaluation, batch)),
                    RowSink.ofText(
                            draft.scope().charset(),
                            row -> sorter.add(
                                    row.get(keyAt), Lines.concat(line.next(), Lines.of(row.subList(0, width))))));
        });
    }
}
