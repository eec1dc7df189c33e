package io.pgbraid.proxy.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Placement;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Trigger;
import io.pgbraid.rewriter.effect.WriteTarget;
import io.pgbraid.rewriter.lex.Quoting;
import io.pgbraid.rewriter.locate.Rows;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.write.Defaults;
import io.pgbraid.rewriter.write.Draft;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.write.Lines;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Runs an UPDATE that may move rows between nodes, as a DELETE that returns the new rows and an INSERT of those. It
 * refuses wherever that would differ from an update.
 */
final class KeyMover {
    private final Execution execution;
    private final Placement.Sharded table;
    private final Draft draft;
    private final Statement.Update update;
    private final WriteTarget target;

    KeyMover(Execution execution, Placement.Sharded table, Draft draft) {
        this.execution = execution;
        this.table = table;
        this.draft = draft;
        this.update = (Statement.Update) draft.tree();
        this.target = draft.target().orElseThrow();
    }

    String run(RowSink sink) {
        execution.scope().catalog().withDescendants(target.table()).forEach(this::requireMovable);
        requirePlainReturning();
        // Planning checks the privilege to update, which neither of the two steps needs.
        execution.read(execution.home(), "EXPLAIN " + draft.sql());

        List<Column> columns = target.table().columns().stream()
                .filter(column -> !column.isComputed())
                .toList();
        RowSorter sorter = new RowSorter(execution, table);
        int keyAt =
                columns.stream().map(Column::name).toList().indexOf(table.key().name());
        new ChangeWriter(execution, table)
                .inPlace(
                        asDelete(columns),
                        RowSink.ofText(draft.scope().charset(), row -> sorter.add(row.get(keyAt), Lines.of(row))));

        List<String> values = IntStream.range(0, columns.size())
                .mapToObj(i -> Lines.cast(
                        Lines.cell(i), execution.typeName(columns.get(i).type())))
                .toList();
        String insert = insertHead() + " ("
                + Defaults.quoted(columns.stream().map(Column::name).toList()) + ") " + Defaults.OVERRIDING + " "
                + sorter.select(values, draft) + returning();
        return "UPDATE " + Cursors.countOf(sorter.insert(Draft.of(insert, draft.scope()), sink));
    }

    private String insertHead() {
        return "INSERT INTO " + target.table().qualifiedName() + " AS "
                + Quoting.name(update.table().visibleName());
    }

    private String returning() {
        return update.returning() == null ? "" : " " + draft.sql(update.returning());
    }

    private void requireMovable(Relation member) {
        Catalog catalog = execution.scope().catalog();
        if (target.isView()) {
            throw refusal("through a view");
        }
        if (member.triggers().stream().anyMatch(trigger -> !trigger.events().equals(Set.of(Trigger.Event.TRUNCATE)))) {
            throw refusal("because " + member + " has triggers");
        }
        if (catalog.foreignKeysTo(member).stream()
                .anyMatch(key -> key.onDelete().changesRows() || key.onUpdate().changesRows())) {
            throw refusal("because a foreign key to " + member + " cascades");
        }
        if (member.rowSecurity()) {
            throw refusal("because " + member + " has row-level security");
        }
        if (member != target.table() && target.table().kind() != Relation.Kind.PARTITIONED_TABLE) {
            throw refusal("because other tables inherit from it");
        }
    }

    /** The INSERT computes RETURNING, and sees only the new row. */
    private void requirePlainReturning() {
        Statement.Returning returning = update.returning();
        if (returning == null) {
            return;
        }
        boolean seesMore = returning.descendants().stream()
                .anyMatch(node -> (node instanceof Expression.Star star
                                && (star.qualifier().isEmpty()
                                        ? !update.from().isEmpty()
                                        : star.qualifier().contains("old")))
                        || (node instanceof Expression.ColumnReference column
                                && column.names().get(0).equals("old"))
                        || node instanceof Query);
        if (seesMore
                || execution
                        .tryDescribe(insertHead() + " DEFAULT VALUES" + returning())
                        .isEmpty()) {
            throw refusal("while RETURNING reads more than the new row");
        }
    }

    private PgException refusal(String reason) {
        return PgException.refusal(
                "cannot move rows of " + target.table() + " to other nodes " + reason,
                "Insert rows with the new key and delete the old ones, in one transaction.");
    }

    private Draft asDelete(List<Column> columns) {
        Map<String, String> assigned = assignedValues();
        String row = columns.stream()
                .map(column -> assigned.containsKey(column.name())
                        ? Lines.cast(assigned.get(column.name()), execution.typeName(column.type()))
                        : Quoting.name(update.table().visibleName()) + "." + Quoting.name(column.name()))
                .collect(Collectors.joining(", "));
        return Draft.of(
                (update.with() == null ? "" : draft.sql(update.with())) + " DELETE FROM " + draft.sql(update.table())
                        + (update.from().isEmpty()
                                ? ""
                                : update.from().stream()
                                        .map(draft::sql)
                                        .collect(Collectors.joining(", ", " USING ", "")))
                        + (update.where() == null ? "" : " WHERE " + draft.sql(update.where()))
                        + " RETURNING " + row,
                draft.scope());
    }

    private Map<String, String> assignedValues() {
        Map<String, String> assigned = new HashMap<>();
        for (Statement.Assignment assignment : update.assignments()) {
            List<Expression> values =
                    assignment.multiple() ? Rows.parts(assignment.value()) : List.of(assignment.value());
            boolean subquery = assignment.multiple() && !(assignment.value() instanceof Expression.Row);
            if (subquery
                    || values.size() != assignment.targets().size()
                    || assignment.targets().stream().anyMatch(Draft::isPartOfColumn)) {
                throw refusal("while SET assigns a whole row or a part of a column");
            }
            for (int i = 0; i < values.size(); i++) {
                Column column = target.table()
                        .column(assignment.targets().get(i).column())
                        .orElseThrow();
                assigned.put(
                        column.name(),
                        values.get(i) instanceof Expression.Default
                                ? HomeDefaults.expression(column, draft.scope())
                                : draft.sql(values.get(i)));
            }
        }
        return assigned;
    }
}
