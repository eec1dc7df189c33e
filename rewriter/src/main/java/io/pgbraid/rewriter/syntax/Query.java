package io.pgbraid.rewriter.syntax;

import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * A query with the clauses that apply to its whole result.
 *
 * @param limit of LIMIT or FETCH; null also for LIMIT ALL. A FETCH without a count has a literal with an empty span.
 */
public record Query(
        Span span,
        @Nullable With with,
        QueryBody body,
        List<SortItem> order,
        @Nullable Expression limit,
        @Nullable Expression offset,
        boolean withTies,
        List<Locking> locking)
        implements Statement, QueryBody {
    @Override
    public List<Syntax> children() {
        return Children.of(with, body, order, limit, offset);
    }

    /** Whether it may read a column without naming it in an expression: by a star, a whole row, a join or an alias. */
    public boolean mayReadUnnamedColumns() {
        Set<String> tables = new HashSet<>();
        for (Syntax node : descendants()) {
            if (node instanceof Expression.Star
                    || node instanceof QueryBody.WholeTable
                    || (node instanceof FromItem.Join join
                            && (join.natural() || !join.using().isEmpty() || join.alias() != null))) {
                return true;
            }
            if (node instanceof FromItem.Table table) {
                FromItem.Alias alias = table.alias();
                if (alias != null && !alias.columns().isEmpty()) {
                    return true;
                }
                tables.add(table.visibleName());
            }
        }
        return descendants(Expression.ColumnReference.class).stream()
                .anyMatch(column ->
                        tables.contains(column.names().get(column.names().size() - 1)));
    }

    /** For {@code t.a, t.b}, this maps t to a and b. A name that is no column of its entry calls a function of the row. */
    public Map<String, Set<String>> namesByQualifier() {
        Map<String, Set<String>> names = new HashMap<>();
        for (Expression.ColumnReference column : descendants(Expression.ColumnReference.class)) {
            int last = column.names().size() - 1;
            if (last > 0) {
                names.computeIfAbsent(column.names().get(last - 1), qualifier -> new HashSet<>())
                        .add(column.names().get(last));
            }
        }
        return names;
    }

    /**
     * FOR UPDATE or one of its kin.
     *
     * @param strength the words after FOR, in upper case
     * @param tables the names after OF
     * @param waiting "NOWAIT", "SKIP LOCKED" or empty
     */
    public record Locking(Span span, String strength, List<String> tables, String waiting) {
        /** Those of a query's clauses that cover this entry of its FROM, as clauses that cover all inside the entry. */
        public static List<Locking> on(FromItem entry, List<Locking> clauses) {
            String name = entry instanceof FromItem.Table table
                    ? table.visibleName()
                    : entry.alias() == null ? "" : entry.alias().name();
            return clauses.stream()
                    .filter(clause -> clause.tables.isEmpty() || clause.tables.contains(name))
                    .map(clause -> new Locking(clause.span, clause.strength, List.of(), clause.waiting))
                    .toList();
        }
    }
}
