package io.pgbraid.rewriter.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.IntStream;

/** The columns of an INSERT into a sharded table: those that it is given, then those that the proxy must fill. */
public final class Insertion {
    private final Statement.Insert insert;
    private final List<Column> columns = new ArrayList<>();
    private final List<String> names = new ArrayList<>();
    private final List<String> defaults = new ArrayList<>();
    private final int keyPosition;

    /** The positions of the given values that OVERRIDING USER VALUE discards. Their columns come again as defaults. */
    private final Set<Integer> ignored = new HashSet<>();

    /** @param width the number of values in each row of its source */
    public Insertion(ParsedSql parsed, int width) {
        insert = (Statement.Insert) parsed.tree();
        WriteTarget target = parsed.target().orElseThrow();
        for (String name : target.columnList(insert.columns()).subList(0, width)) {
            Column column = columnOf(target, name);
            if (column.isIdentity() && InsertForms.ignoresIdentities(parsed)) {
                ignored.add(columns.size());
            }
            names.add(spellingOf(parsed, columns.size()));
            columns.add(column);
        }
        List<Column> given = kept(columns);
        for (Column column : target.table().columns()) {
            Optional<String> spelling =
                    given.contains(column) ? Optional.empty() : HomeDefaults.spelling(target, column, parsed.scope());
            if (spelling.isPresent()) {
                names.add(Quoting.name(target.nameOf(column).orElseThrow()));
                columns.add(column);
                defaults.add(AssignmentCast.to(column, parsed.scope().catalog()).of(spelling.get()));
            }
        }
        String key = target.table().sharding().orElseThrow().key().name();
        keyPosition = columns.stream().map(Column::name).toList().lastIndexOf(key);
    }

    /** The table's column behind a name that the statement writes. */
    public static Column columnOf(WriteTarget target, String name) {
        return target.table()
                .column(target.columnNames().getOrDefault(name, name))
                .orElseThrow();
    }

    /** The entry of an INSERT's column list at this position, whether or not the list is written. */
    static String spellingOf(ParsedSql parsed, int position) {
        List<Statement.Target> listed = ((Statement.Insert) parsed.tree()).columns();
        return listed.isEmpty()
                ? Quoting.name(parsed.target().orElseThrow().columnList(listed).get(position))
                : parsed.sql(listed.get(position));
    }

    /** Of one entry for each of {@link #columns}, those that are stored. */
    public <T> List<T> kept(List<T> entries) {
        return IntStream.range(0, entries.size())
                .filter(position -> !ignored.contains(position))
                .mapToObj(entries::get)
                .toList();
    }

    public List<Column> columns() {
        return columns;
    }

    /** The names that the statement has for the {@link #columns}. */
    public List<String> names(WriteTarget target) {
        return columns.stream()
                .flatMap(column -> target.nameOf(column).stream())
                .toList();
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

    /** Gives the INSERT a source that has a value for each column that is {@link #kept}. */
    public Edits readingFrom(String source) {
        int from = insert.table().span().to();
        int to = requireNonNull(insert.source()).span().to();
        return new Edits()
                .replace(
                        new Span(from, to),
                        "(" + String.join(", ", kept(names)) + ") " + Defaults.OVERRIDING + " " + source);
    }
}
