package io.pgbraid.rewriter.writeplanning;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.KeyGuard;
import io.pgbraid.rewriter.write.Lines;
import io.pgbraid.rewriter.write.ParsedSql;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Writes the statements of a {@link WriteStep.MoveRows}, for an UPDATE that has no {@link MoveObstacles}. */
final class MoveStatements {
    private final ParsedSql update;
    private final ResultTypes types;
    private final Relation relation;
    private final String alias;
    private final List<Column> columns;
    private final OldRow oldRow;

    MoveStatements(ParsedSql update, ResultTypes types) {
        this.update = update;
        this.types = types;
        this.relation = update.target().orElseThrow().table();
        this.alias = Quoting.name(update.write().table().visibleName());
        this.columns = MoveObstacles.storedColumns(relation);
        this.oldRow = new OldRow(update);
    }

    /**
     * Of a row that stays, only the assigned columns travel. A row that a join finds twice is changed once. The sort has
     * all rows locked before the first is returned.
     */
    String choose(KeyGuard guard) {
        Map<String, String> assigned = assignedValues();
        List<String> inner = new ArrayList<>(List.of(alias + ".tableoid AS part", alias + ".ctid AS address"));
        List<String> outer = new ArrayList<>();
        String key = "";
        for (Column column : columns) {
            String name = "value_" + outer.size();
            String value = assigned.get(column.name());
            inner.add((value == null
                            ? alias + "." + Quoting.name(column.name())
                            : types.castTo(column).of(value)) + " AS " + name);
            outer.add(value == null ? "CASE WHEN NOT stays THEN " + name + " END" : name);
            key = column.name().equals(relation.sharding().orElseThrow().key().name()) ? name : key;
        }
        if (oldRow.isReturned()) {
            inner.add(Lines.asText("ROW(" + alias + ".*)") + " AS old_row");
            outer.add("CASE WHEN NOT stays THEN old_row END");
        }
        String locked = update.choosing(
                        String.join(", ", inner),
                        Stream.ofNullable(update.condition()).toList()) + " FOR NO KEY UPDATE OF " + alias;
        return "SELECT stays, %s, part, address, %s FROM (SELECT %s *, %s AS stays FROM (%s) AS locked) AS chosen ORDER BY part, address"
                .formatted(
                        guard.stored(key),
                        String.join(", ", outer),
                        update.joined().isEmpty() ? "" : "DISTINCT ON (part, address)",
                        MoveObstacles.regeneratesKey(update) ? "false" : guard.owns(key),
                        locked);
    }

    private Map<String, String> assignedValues() {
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

    /**
     * It notes each row's departure, for the statements that wait for the row.
     *
     * @param lines a call that returns the addresses of the rows
     */
    String delete(String lines) {
        return """
                WITH pgbraid_gone AS (DELETE FROM %1$s AS %2$s USING %3$s RETURNING %2$s.tableoid AS part, %2$s.ctid AS address, %2$s.xmin AS writer) \
                SELECT pgbraid.note_departures(part, pg_catalog.array_agg(address), pg_catalog.array_agg(writer)) \
                FROM pgbraid_gone GROUP BY part""".formatted(relation.qualifiedName(), alias, atAddresses(lines));
    }

    /** @param lines a call that returns the address and then the columns of each row */
    String update(String lines) {
        Set<String> assigned = assignedValues().keySet();
        int first = WriteStep.MoveRows.COLUMNS - WriteStep.MoveRows.ADDRESS;
        String assignments = IntStream.range(0, columns.size())
                .filter(i -> assigned.contains(columns.get(i).name()))
                .mapToObj(i -> Quoting.name(columns.get(i).name()) + " = "
                        + typed(Lines.joinedCell(first + i), columns.get(i)))
                .collect(Collectors.joining(", "));
        return "UPDATE " + relation.qualifiedName() + " AS " + alias + " SET " + assignments + " FROM "
                + atAddresses(lines) + returning(update);
    }

    private String atAddresses(String lines) {
        return "%1$s WHERE %2$s.tableoid = %3$s AND %2$s.ctid = %4$s"
                .formatted(
                        Lines.source(lines),
                        alias,
                        Lines.cast(Lines.joinedCell(0), "pg_catalog.oid"),
                        Lines.cast(Lines.joinedCell(1), "pg_catalog.tid"));
    }

    List<String> insertedValues() {
        return IntStream.range(0, columns.size())
                .mapToObj(i -> typed(Lines.cell(i), columns.get(i)))
                .toList();
    }

    /** How many cells a row that leaves has before its place. */
    int width() {
        return columns.size() + (oldRow.isReturned() ? 1 : 0);
    }

    /** @param source a query of the {@link #insertedValues}, which ends in a condition if the UPDATE returns rows */
    String insert(String source) {
        return "INSERT INTO " + relation.qualifiedName() + " AS " + alias + " ("
                + Defaults.quoted(columns.stream().map(Column::name).toList()) + ") " + Defaults.OVERRIDING + " "
                + source + (oldRow.isReturned() ? " AND " + OldRow.noting(Lines.cell(columns.size())) : "")
                + returning(oldRow.fromNote());
    }

    /** A bare star would take in the lines that the write is joined with. */
    private String returning(ParsedSql write) {
        Statement.Returning returning = write.write().returning();
        return returning == null
                ? ""
                : returning.items().stream()
                        .map(item -> item.expression() instanceof Expression.Star star
                                        && star.qualifier().isEmpty()
                                ? alias + ".*"
                                : write.sql(item))
                        .collect(Collectors.joining(
                                ", ",
                                " "
                                        + new Span(
                                                        returning.span().from(),
                                                        returning
                                                                .items()
                                                                .get(0)
                                                                .span()
                                                                .from())
                                                .text(write.text())
                                        + " ",
                                ""));
    }

    private String typed(String value, Column column) {
        return Lines.cast(value, types.nameOf(column.type()));
    }
}
