package io.pgbraid.rewriter.plan;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.effect.CommonTables;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.With;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.StringJoiner;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * Finds the tables in a query that {@link NodeFinish} plans. Such a query could not be bound, so only its syntax can
 * tell which rows and columns of each table must be fetched.
 */
final class TableScans {
    /**
     * One mention of a table.
     *
     * @param span with the keyword of a TABLE command
     * @param conditions conjuncts of a WHERE that drop every row of it that fails them
     */
    record Scan(FromItem.Table table, Span span, List<Expression> conditions) {}

    private final SqlText text;
    private final List<Scan> scans = new ArrayList<>();
    private final Set<String> mentioned = new HashSet<>();
    private final boolean readsUnnamedColumns;
    private final Map<String, Set<String>> qualified;

    TableScans(Query query, SqlText text) {
        this.text = text;
        IntStream.range(0, text.size()).forEach(token -> mentioned.add(text.name(token)));
        readsUnnamedColumns = query.mayReadUnnamedColumns();
        qualified = query.namesByQualifier();
        collect(query, CommonTables.none(), List.of());
    }

    List<Scan> all() {
        return scans;
    }

    private void collect(Syntax node, CommonTables<With.CommonTable> commonTables, List<Expression> conditions) {
        if (node instanceof Query query && query.with() != null) {
            CommonTables<With.CommonTable> visible = CommonTables.visit(
                    requireNonNull(query.with()), commonTables, (table, seen) -> collect(table, seen, List.of()));
            query.children().stream().skip(1).forEach(child -> collect(child, visible, List.of()));
        } else if (node instanceof QueryBody.WholeTable whole) {
            add(new Scan(whole.table(), whole.span(), List.of()), commonTables);
        } else if (node instanceof FromItem.Table table) {
            add(new Scan(table, table.span(), conditions), commonTables);
        } else {
            node.children().forEach(child -> collect(child, commonTables, conditionsOn(child, node, conditions)));
        }
    }

    private void add(Scan scan, CommonTables<With.CommonTable> commonTables) {
        if (commonTables.find(scan.table).isEmpty()) {
            scans.add(scan);
        }
    }

    /** WHERE reaches a table only through joins that never pad it, and that merge or rename no columns. */
    private static List<Expression> conditionsOn(Syntax child, Syntax parent, List<Expression> conditions) {
        if (parent instanceof QueryBody.Select select && select.where() != null && child instanceof FromItem) {
            Expression where = requireNonNull(select.where());
            return where instanceof Expression.And and ? and.operands() : List.of(where);
        }
        boolean passes = parent instanceof FromItem.Join join
                && join.alias() == null
                && join.using().isEmpty()
                && !join.natural()
                && (join.kind() == FromItem.JoinKind.INNER
                        || (join.kind() == FromItem.JoinKind.LEFT && child == join.left()));
        return passes ? conditions : List.of();
    }

    /** The columns that the query may read. A function that is called like a column reads all. */
    List<Column> columnsRead(Scan scan, Relation relation) {
        boolean all = readsUnnamedColumns
                || qualified.getOrDefault(scan.table.visibleName(), Set.of()).stream()
                        .anyMatch(name -> relation.column(name).isEmpty());
        return relation.columns().stream()
                .filter(column -> all || mentioned.contains(column.name()))
                .toList();
    }

    /** A SELECT of all rows that the query may need. */
    String query(Scan scan, Relation relation, List<Column> columns) {
        FromItem.Table table = scan.table;
        String from =
                (table.only() ? "ONLY " : "") + relation.qualifiedName() + " " + Quoting.name(table.visibleName());
        StringJoiner where = new StringJoiner(") AND (", " WHERE (", ")").setEmptyValue("");
        if (table.alias() == null || table.alias().columns().isEmpty()) {
            scan.conditions.stream()
                    .filter(condition -> isSimple(condition, table, relation))
                    .forEach(condition -> where.add(condition.span().text(text)));
        }
        return "SELECT "
                + columns.stream().map(column -> Quoting.name(column.name())).collect(Collectors.joining(", "))
                + " FROM " + from
                + (table.sample() == null ? "" : " " + table.sample().span().text(text)) + where;
    }

    /**
     * Whether the condition reads only this table and gives the same answer each time. It must, because both the
     * table's nodes and the home node test it.
     */
    private static boolean isSimple(Expression condition, FromItem.Table table, Relation relation) {
        return condition.descendants().stream().allMatch(part -> {
            if (part instanceof Expression.ColumnReference column) {
                List<String> names = column.names();
                return relation.column(names.get(names.size() - 1)).isPresent()
                        && (names.size() == 1
                                || names.subList(0, names.size() - 1).equals(List.of(table.visibleName())));
            }
            return !(part instanceof Query
                    || part instanceof Expression.FunctionCall
                    || part instanceof Expression.Special
                    || part instanceof Expression.Star
                    || part instanceof Expression.FieldSelection);
        });
    }
}
