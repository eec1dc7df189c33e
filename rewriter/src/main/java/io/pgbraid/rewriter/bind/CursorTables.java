package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PseudoColumns;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The tables of a cursor's query that WHERE CURRENT OF can write: those that it locks, or else its only one.
 *
 * @param body null if the query is no cursor's, or does not return table rows one for one
 */
record CursorTables(@Nullable QueryBody body, List<FromItem> from) {
    static final CursorTables NONE = new CursorTables(null, List.of());

    static CursorTables of(Query query) {
        if (query.body() instanceof Query inner) {
            return of(inner);
        } else if (query.body() instanceof QueryBody.WholeTable whole) {
            return new CursorTables(whole, List.of(whole.table()));
        }
        return query.body() instanceof QueryBody.Select plain
                        && !plain.distinct()
                        && plain.groupBy().isEmpty()
                        && plain.having() == null
                ? new CursorTables(plain, plain.from())
                : NONE;
    }

    boolean include(FromItem.Table table, boolean locked) {
        return (locked || from.equals(List.of(table))) && from.stream().anyMatch(item -> joins(item, table));
    }

    private static boolean joins(FromItem item, FromItem.Table table) {
        return item instanceof FromItem.Join join
                ? joins(join.left(), table) || joins(join.right(), table)
                : item == table;
    }

    /** The columns to return after these of a select list. */
    List<Field> positions(QueryBody bound, Namespace names, List<Field> items) {
        if (bound != body || items.stream().anyMatch(item -> Expressions.contains(item.value(), Form.Measure.class))) {
            return List.of();
        }
        return names.entries().stream()
                .flatMap(entry -> entry.hidden().stream())
                .filter(field -> PseudoColumns.isPosition(field.name()))
                .toList();
    }
}
