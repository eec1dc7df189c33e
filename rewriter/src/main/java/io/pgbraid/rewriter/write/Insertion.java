package io.pgbraid.rewriter.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** The columns of an INSERT into a sharded table: those that it is given, then those that the proxy must fill. */
public final class Insertion {
    private final Statement.Insert insert;
    private final List<Column> columns = new ArrayList<>();
    private final List<String> names = new ArrayList<>();
    private final List<String> defaults = new ArrayList<>();
    private final int keyPosition;

    /** @param width the number of values in each row of its source */
    public Insertion(ParsedSql parsed, int width) {
        insert = (Statement.Insert) parsed.tree();
        WriteTarget target = parsed.target().orElseThrow();
        Defaults.requireGivenIdentities(parsed.text(), target);
        for (String name : target.columnList(insert.columns()).subList(0, width)) {
            names.add(
                    insert.columns().isEmpty()
                            ? Quoting.name(name)
                            : parsed.sql(insert.columns().get(names.size())));
            columns.add(target.table()
                    .column(target.columnNames().getOrDefault(name, name))
                    .orElseThrow());
        }
        for (Column column : target.table().columns()) {
            Optional<String> spelling =
                    columns.contains(column) ? Optional.empty() : HomeDefaults.spelling(target, column, parsed.scope());
            if (spelling.isPresent()) {
                names.add(Quoting.name(target.nameOf(column).orElseThrow()));
                columns.add(column);
                defaults.add(Lines.cast(
                        spelling.get(),
                        Lines.typeName(column.type(), parsed.scope().catalog())));
            }
        }
        String key = target.table().sharding().orElseThrow().key().name();
        keyPosition = columns.stream().map(Column::name).toList().indexOf(key);
    }

    public List<Column> columns() {
        return columns;
    }

    /** SQL for each of the columns that the proxy fills. */
    public List<String> defaults() {
        return defaults;
    }

    public int keyPosition() {
        return keyPosition;
    }

    /** Whether only a field or an element of the column at this position is written. */
    public boolean fillsPart(int position) {
        return position < insert.columns().size()
                && ParsedSql.isPartOfColumn(insert.columns().get(position));
    }

    /** Gives the INSERT a source that has a value for each of {@link #columns}. */
    public Edits readingFrom(String source) {
        int from = insert.table().span().to();
        int to = requireNonNull(insert.source()).span().to();
        return new Edits()
                .replace(
                        new Span(from, to), "(" + String.join(", ", names) + ") " + Defaults.OVERRIDING + " " + source);
    }
}
