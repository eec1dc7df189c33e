package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.KeyType;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultColumn;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.Edits;
import io.pgbraid.rewriter.write.Insertion;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.Nesting;
import io.pgbraid.rewriter.write.PinnedTime;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Runs the query of an INSERT ... SELECT to its end before any row is stored, so the query cannot see those rows. */
final class InsertSource {
    private static final int TEXT_TYPE = 25;

    private final WriteExecution execution;
    private final Draft draft;
    private final Statement.Insert insert;
    private final Query source;
    private final String sql;
    private final List<ResultColumn> results;

    InsertSource(WriteExecution execution, Draft draft) {
        this.execution = execution;
        this.draft = draft;
        this.insert = (Statement.Insert) draft.tree();
        this.source = requireNonNull(insert.source());
        this.sql = new Nesting(draft).standalone(source).orElseThrow();
        this.results = execution.describe(sql).columns();
        if (StepSnapshot.readings(draft).stream().anyMatch(access -> !Nesting.contains(source, access.site()))) {
            execution.snapshot().holdFor(sql);
        }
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
        if (results.stream().noneMatch(result -> result.type() == TEXT_TYPE)) {
            return List.of();
        }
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

    String insertByOwner(Placement.Sharded table, BlockingSink sink) {
        Insertion insertion = new Insertion(draft, results.size());
        int key = insertion.keyPosition();
        List<String> values = values();
        RowSorter sorter = new RowSorter(execution, table);
        if (insertion.defaults().isEmpty()
                && KeyType.of(results.get(key).type())
                        .filter(table.keyType()::hashesLike)
                        .isPresent()) {
            execution.run(
                    sql, BlockingSink.ofText(draft.scope().charset(), row -> sorter.add(row.get(key), Lines.of(row))));
        } else {
            sortAtHome(sorter, insertion, values);
        }

        for (Column drawn :
                insertion.columns().subList(results.size(), insertion.columns().size())) {
            values.add(Lines.cast(Lines.cell(values.size()), execution.typeName(drawn.type())));
        }
        Draft listed = draft.edited(insertion.readingFrom(sorter.select(values, draft)));
        // Only now may it be known which defaults the statement uses.
        return sorter.insert(listed.edited(PinnedTime.edits(listed.text(), listed.scope())), sink);
    }

    /** Sends the rows past the home node, a batch at a time, to draw their defaults and to convert their keys. */
    private void sortAtHome(RowSorter sorter, Insertion insertion, List<String> values) {
        List<String> wanted = new ArrayList<>(insertion.defaults());
        int width = wanted.size();
        int key = insertion.keyPosition();
        if (key < values.size()) {
            wanted.add(Lines.cast(
                    values.get(key),
                    execution.typeName(insertion.columns().get(key).type())));
        }
        int keyAt = key < values.size() ? width : key - values.size();
        String evaluation = "SELECT " + String.join(", ", wanted) + Lines.from("pg_catalog.unnest($1)");
        LineSpool lines = execution.spool(sql);
        lines.forEachBatch(batch -> {
            Iterator<String> line = lines.linesOf(batch).iterator();
            BlockingSink completed = BlockingSink.ofText(
                    draft.scope().charset(),
                    row -> sorter.add(row.get(keyAt), Lines.concat(line.next(), Lines.of(row.subList(0, width)))));
            Cursors.drain(
                    execution.context().nodes().openWrite(execution.home(), NodeQuery.of(evaluation, batch)),
                    completed);
        });
    }
}
