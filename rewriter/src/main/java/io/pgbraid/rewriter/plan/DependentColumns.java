package io.pgbraid.rewriter.plan;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.bind.Positions;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.locate.RowConstructors;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.write.Edits;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/**
 * Spells out what a primary key lets GROUP BY leave unsaid. The rows that {@link NodeFinish} sends are no table and have
 * no key, so {@code GROUP BY p.id} becomes {@code GROUP BY p.name, p.price, p.id}, which makes the same groups.
 */
final class DependentColumns {
    private DependentColumns() {}

    static void addToGrouping(Query query, SqlText text, FromItem.Table table, Relation relation, Edits edits) {
        List<String> primaryKey =
                relation.primaryKey().stream().map(Column::name).toList();
        if (primaryKey.isEmpty()
                || (table.alias() != null && !table.alias().columns().isEmpty())) {
            return;
        }
        for (Query part : query.descendants(Query.class)) {
            if (part.body() instanceof QueryBody.Select select
                    && select.from().stream().anyMatch(item -> shows(item, table))) {
                List<String> grouped = select.groupBy().stream()
                        .map(key -> columnOf(meant(key, select, text), table))
                        .toList();
                if (grouped.containsAll(primaryKey)) {
                    int place = select.groupBy()
                            .get(grouped.indexOf(primaryKey.get(0)))
                            .span()
                            .from();
                    relation.columns().stream()
                            .map(Column::name)
                            .filter(name -> !grouped.contains(name) && isReadAfterGrouping(name, part, select, table))
                            .forEach(name -> edits.insertBefore(
                                    place, Quoting.name(table.visibleName()) + "." + Quoting.name(name) + ","));
                }
            }
        }
    }

    private static boolean shows(FromItem item, FromItem.Table table) {
        return item instanceof FromItem.Join join
                ? join.alias() == null && (shows(join.left(), table) || shows(join.right(), table))
                : item.span().equals(table.span());
    }

    /** The select item that a position stands for, unless a star hides the positions. */
    private static Expression meant(Expression key, QueryBody.Select select, SqlText text) {
        int position = Positions.of(key, text);
        boolean counts = position > 0
                && position <= select.items().size()
                && select.items().stream()
                        .limit(position)
                        .map(SelectItem::expression)
                        .noneMatch(RowConstructors::expands);
        return counts ? select.items().get(position - 1).expression() : key;
    }

    /** Empty unless the node may be a column of the table. */
    private static String columnOf(Syntax node, FromItem.Table table) {
        if (!(node instanceof Expression.ColumnReference column)) {
            return "";
        }
        int last = column.names().size() - 1;
        return last == 0 || column.names().get(last - 1).equals(table.visibleName())
                ? column.names().get(last)
                : "";
    }

    /** Some types cannot be grouped by, so a column is added only if it may have to be. */
    private static boolean isReadAfterGrouping(
            String name, Query query, QueryBody.Select select, FromItem.Table table) {
        List<Syntax> clauses = new ArrayList<>(query.order());
        clauses.addAll(select.items());
        clauses.addAll(select.distinctOn());
        clauses.addAll(select.windows().values());
        Stream.ofNullable(select.having()).forEach(clauses::add);
        return clauses.stream().anyMatch(clause -> reads(clause, name, table));
    }

    private static boolean reads(Syntax node, String name, FromItem.Table table) {
        if (node instanceof Expression.Star star) {
            return star.qualifier().isEmpty() || star.qualifier().contains(table.visibleName());
        }
        return columnOf(node, table).equals(name)
                || node.children().stream().anyMatch(child -> reads(child, name, table));
    }
}
