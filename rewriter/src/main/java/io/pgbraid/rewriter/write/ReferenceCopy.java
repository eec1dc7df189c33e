package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Index;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.effect.TriggerBody;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * The two statements of a write to a reference table. The first runs on the home node and returns a line for each row,
 * in front of the user's columns. The second applies those lines to another copy.
 *
 * <p>A line has the row's new values and then what identifies it: its primary key, or else all of its old values.
 */
public final class ReferenceCopy {
    private static final String COPY = "pgbraid_copy";
    private static final String BEFORE = "pgbraid_before";
    private static final String OLD_ROW = "'pgbraid.old_row'";

    private final ParsedSql parsed;
    private final Statement.Write write;
    private final Relation table;

    /** All columns, but for those that a copy fills just as the home node did. Naming one would take a privilege. */
    private final List<Column> stored;

    private final List<Column> changed;
    private final List<Column> key;

    /** Whether a row may take the unique value that an earlier row gave up. */
    private final boolean orderMatters;

    public ReferenceCopy(ParsedSql parsed) {
        this.parsed = parsed;
        this.write = parsed.write();
        this.table = parsed.target().orElseThrow().table();

        Set<String> assigned = assignments().stream()
                .flatMap(assignment -> assignment.targets().stream())
                .map(Statement.Target::column)
                .collect(Collectors.toSet());
        List<Relation> family = parsed.scope().catalog().withDescendants(table);
        List<Trigger> before = family.stream()
                .flatMap(member -> member.triggers().stream())
                .filter(Trigger::before)
                .toList();
        boolean triggered = !before.isEmpty();
        Optional<List<String>> given = write instanceof Statement.Insert && assigned.isEmpty() && !triggered
                ? Optional.of(ReferenceColumns.given(parsed))
                : Optional.empty();
        this.stored = table.columns().stream()
                .filter(column -> !column.isComputed())
                .filter(column -> given.map(names ->
                                names.contains(column.name()) || !ReferenceColumns.hasConstantDefault(column, parsed))
                        .orElse(true))
                .toList();
        this.changed = write instanceof Statement.Delete
                ? List.of()
                : stored.stream()
                        .filter(column -> assigned.contains(column.name())
                                || (triggered && column.generation() != Column.Generation.IDENTITY_ALWAYS))
                        .toList();
        List<Column> primary = table.primaryKey();
        boolean identifies = primary.stream()
                        .noneMatch(column ->
                                assigned.contains(column.name()) || column.isComputed() || isSetBy(before, column))
                && (family.size() == 1 || table.kind() == Relation.Kind.PARTITIONED_TABLE);
        this.key = identifies ? primary : List.of();
        this.orderMatters = write instanceof Statement.Update
                && family.stream()
                        .flatMap(member -> member.indexes().stream())
                        .filter(index -> index.kind() != Index.Kind.PLAIN)
                        .anyMatch(index -> mayChange(index, assigned));
    }

    /** The catalog does not tell which columns a predicate, an expression or a formula reads. */
    private boolean mayChange(Index index, Set<String> assigned) {
        return index.partial()
                || index.columns().stream()
                        .anyMatch(name -> assigned.contains(name)
                                || table.column(name).map(Column::isComputed).orElse(true));
    }

    /** The columns that the copies of an INSERT are given. */
    public List<String> insertedColumns() {
        return stored.stream().map(Column::name).toList();
    }

    private boolean isSetBy(List<Trigger> triggers, Column column) {
        return write instanceof Statement.Update
                && triggers.stream()
                        .filter(trigger -> trigger.events().contains(Trigger.Event.UPDATE))
                        .flatMap(trigger -> parsed.scope().catalog().routine(trigger.function()).stream())
                        .anyMatch(function -> TriggerBody.mayChange(function, column));
    }

    private List<Statement.Assignment> assignments() {
        if (write instanceof Statement.Insert insert) {
            return insert.onConflict() == null ? List.of() : insert.onConflict().assignments();
        }
        return write instanceof Statement.Update update ? update.assignments() : List.of();
    }

    public String homeSql() {
        String row = Quoting.name(write.table().visibleName());
        if (write instanceof Statement.Insert) {
            return parsed.returningFirst(Lines.sql(columnsOf(row, stored))).apply(parsed.text());
        }
        List<String> cells = new ArrayList<>(columnsOf(row, changed));
        Edits edits = new Edits();
        if (!key.isEmpty()) {
            cells.addAll(columnsOf(row, key));
        } else if (orderMatters && noteOldRows(row, edits)) {
            cells.add("pg_catalog.current_setting(" + OLD_ROW + ")");
        } else if (write instanceof Statement.Update update) {
            cells.add(BEFORE + ".pgbraid_image");
            joinOldRows(update, row, edits);
        } else {
            cells.add(Lines.sql(columnsOf(row, stored)));
        }
        return edits.addAll(parsed.returningFirst(Lines.sql(cells))).apply(parsed.text());
    }

    /**
     * Has an entry of SET note each old row for RETURNING, since a join with the old rows would change their order.
     * Returns false if no entry is plain enough.
     */
    private boolean noteOldRows(String row, Edits edits) {
        for (Statement.Assignment assignment : assignments()) {
            Statement.Target target = assignment.targets().get(0);
            Optional<Expression> value = KeyGuard.valuesOf(assignment)
                    .map(values -> values.get(0))
                    .filter(first -> !(first instanceof Expression.Default) && !ParsedSql.isPartOfColumn(target));
            if (value.isPresent()) {
                AssignmentCast cast = AssignmentCast.to(
                        table.column(target.column()).orElseThrow(),
                        parsed.scope().catalog());
                edits.replace(
                        value.get().span(),
                        "CASE WHEN pg_catalog.set_config(%s, %s, true) IS NOT NULL THEN %s END"
                                .formatted(
                                        OLD_ROW, Lines.sql(columnsOf(row, stored)), cast.of(parsed.sql(value.get()))));
                return true;
            }
        }
        return false;
    }

    /** RETURNING sees only new values, so the old ones come from a second scan of the table. */
    private void joinOldRows(Statement.Update update, String row, Edits edits) {
        List<? extends Syntax> last = update.from().isEmpty() ? update.assignments() : update.from();
        edits.insertBefore(
                last.get(last.size() - 1).span().to(),
                (update.from().isEmpty() ? "FROM " : ", ") + images() + " AS " + BEFORE);
        edits.addAll(parsed.restrictedBy(sameRow(row)));
        for (SelectItem item : update.returning() == null
                ? List.<SelectItem>of()
                : update.returning().items()) {
            if (item.expression() instanceof Expression.Star star
                    && star.qualifier().isEmpty()) {
                if (!update.from().isEmpty()) {
                    throw PgException.refusal(
                            "RETURNING * is not supported in an UPDATE ... FROM that changes the key of a reference table",
                            "Name the tables or columns to return.");
                }
                edits.replace(star.span(), row + ".*");
            }
        }
    }

    /** Each row's address and old values, numbered among equal rows. */
    private String images() {
        String image = Lines.sql(columnsOf(COPY, stored));
        return "(SELECT tableoid AS pgbraid_table, ctid AS pgbraid_place, " + image + " AS pgbraid_image,"
                + " pg_catalog.row_number() OVER (PARTITION BY " + image + ") AS pgbraid_number FROM " + name() + ")";
    }

    private static String sameRow(String row) {
        return "%1$s.ctid = %2$s.pgbraid_place AND %1$s.tableoid = %2$s.pgbraid_table".formatted(row, BEFORE);
    }

    private String name() {
        return (write.table().only() ? "ONLY " : "") + table.qualifiedName() + " AS " + COPY;
    }

    /** @param lines a call that returns the lines of {@link #homeSql} */
    public String copySql(String lines) {
        if (write instanceof Statement.Insert insert) {
            return "INSERT INTO " + table.qualifiedName() + " AS "
                    + Quoting.name(write.table().visibleName())
                    + (stored.isEmpty() ? " " : " (" + Defaults.quoted(insertedColumns()) + ") ")
                    + Defaults.OVERRIDING
                    + " SELECT "
                    + String.join(", ", cells(stored, 0)) + Lines.from(lines) + onConflict(insert.onConflict());
        }
        if (orderMatters) {
            return updateInOrder(lines);
        }
        return write instanceof Statement.Delete
                ? "DELETE FROM " + name() + " USING " + matched(Lines.from(lines))
                : assignFrom(matched(Lines.from(lines)));
    }

    private String assignFrom(String sources) {
        return "UPDATE " + name() + " SET " + pairs(names(changed), cells(changed, 0), ", ") + " FROM " + sources;
    }

    /** The lines of this FROM clause, and the WHERE that ties each to its row of the copy. */
    private String matched(String from) {
        String identity = Lines.cell(changed.size());
        return key.isEmpty()
                ? "(SELECT *, pg_catalog.row_number() OVER (PARTITION BY " + identity + ") AS pgbraid_number" + from
                        + ") AS pgbraid_change JOIN " + images() + " AS " + BEFORE
                        + " USING (pgbraid_number) WHERE pgbraid_image = "
                        + identity + " AND " + sameRow(COPY)
                : "(SELECT *" + from + ") AS pgbraid_change WHERE "
                        + pairs(columnsOf(COPY, key), cells(key, changed.size()), " AND ");
    }

    /** Gives each line the address of its row in this copy, and changes the rows in the order of the lines. */
    private String updateInOrder(String lines) {
        int address = changed.size() + Math.max(1, key.size());
        String update = assignFrom("%1$s WHERE %2$s.tableoid = %3$s AND %2$s.ctid = %4$s"
                .formatted(
                        Lines.source("pg_catalog.unnest($1)"),
                        COPY,
                        Lines.cast(Lines.cell(address), "pg_catalog.oid"),
                        Lines.cast(Lines.cell(address + 1), "pg_catalog.tid")));
        String addressed = Lines.asText("%s || ARRAY[%s, %s]"
                .formatted(Lines.ROW, Lines.asText(COPY + ".tableoid"), Lines.asText(COPY + ".ctid")));
        String numbered = " FROM (SELECT *, pg_catalog.row_number() OVER () AS pgbraid_turn" + Lines.from(lines)
                + ") AS pgbraid_turns";
        return "SELECT pgbraid.update_in_order(%s, ARRAY(SELECT %s FROM %s, %s ORDER BY pgbraid_turn))"
                .formatted(Quoting.literal(update), addressed, name(), matched(numbered));
    }

    /** The final row conflicts with the same row as the proposed one did, as long as the update kept the arbiter. */
    private String onConflict(Statement.@Nullable OnConflict conflict) {
        if (conflict == null || conflict.assignments().isEmpty()) {
            return "";
        }
        Span arbiter = new Span(
                conflict.span().from(), conflict.assignments().get(0).span().from());
        Set<String> named = IntStream.range(arbiter.from(), arbiter.to())
                .mapToObj(parsed.text()::name)
                .collect(Collectors.toSet());
        table.indexes().stream()
                .filter(index -> named.contains(index.name()))
                .toList()
                .forEach(index -> named.addAll(index.columns()));
        for (Statement.Assignment assignment : conflict.assignments()) {
            for (Statement.Target target : assignment.targets()) {
                boolean kept = assignment.value() instanceof Expression.ColumnReference column
                        && column.names().get(column.names().size() - 1).equals(target.column());
                if (named.contains(target.column()) && !kept) {
                    throw PgException.refusal(
                            "ON CONFLICT DO UPDATE cannot change the conflicting columns of a reference table",
                            "Change them in an UPDATE of its own.");
                }
            }
        }
        return " " + arbiter.text(parsed.text()) + " " + pairs(names(changed), columnsOf("excluded", changed), ", ");
    }

    private List<String> cells(List<Column> columns, int first) {
        return IntStream.range(0, columns.size())
                .mapToObj(i -> Lines.cast(
                        Lines.cell(first + i),
                        Lines.typeName(columns.get(i).type(), parsed.scope().catalog())))
                .toList();
    }

    private static List<String> names(List<Column> columns) {
        return columns.stream().map(column -> Quoting.name(column.name())).toList();
    }

    private static List<String> columnsOf(String row, List<Column> columns) {
        return names(columns).stream().map(name -> row + "." + name).toList();
    }

    private static String pairs(List<String> left, List<String> right, String separator) {
        return IntStream.range(0, left.size())
                .mapToObj(i -> left.get(i) + " = " + right.get(i))
                .collect(Collectors.joining(separator));
    }
}
