package io.pgbraid.rewriter.write;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Column;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.RoutineKind;
import io.pgbraid.rewriter.effect.NameResolver;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A query that groups by a table's primary key may use the table's other columns. Shipped rows have no key, so the
 * query must group by those columns too, which leaves its groups as they are.
 */
public final class PrimaryKeyGrouping {
    /** The types json and xml, their arrays, and the geometric types. */
    private static final Set<Integer> WITHOUT_EQUALITY = Set.of(114, 199, 142, 143, 600, 601, 602, 603, 604, 628, 718);

    private final ParsedSql parsed;
    private final FromItem.Table table;
    private final Relation relation;
    private final List<Expression> keys;
    private final Set<Column> used = new LinkedHashSet<>();

    private PrimaryKeyGrouping(ParsedSql parsed, FromItem.Table table, Relation relation, QueryBody.Select select) {
        this.parsed = parsed;
        this.table = table;
        this.relation = relation;
        this.keys = select.groupBy().stream()
                .flatMap(key -> key instanceof Expression.Row row ? row.fields().stream() : Stream.of(key))
                .map(key -> resolved(key, select.items()))
                .toList();
    }

    /** @param ancestors those of the table that is shipped */
    public static Edits grouped(ParsedSql parsed, FromItem.Table table, List<Syntax> ancestors) {
        int depth = ancestors.size() - 1;
        while (ancestors.get(depth) instanceof FromItem.Join) {
            depth--;
        }
        Optional<Relation> relation = NameResolver.relation(table.name(), parsed.scope());
        if (relation.isEmpty()
                || !(ancestors.get(depth) instanceof QueryBody.Select select)
                || select.groupBy().isEmpty()) {
            return new Edits();
        }
        List<Syntax> clauses = new ArrayList<>(select.children());
        clauses.removeIf(clause -> clause instanceof FromItem || clause == select.where());
        clauses.removeAll(select.groupBy());
        if (ancestors.get(depth - 1) instanceof Query query) {
            clauses.addAll(query.order());
        }
        String added = new PrimaryKeyGrouping(parsed, table, relation.get(), select).usedIn(clauses);
        // The first entry may start with a parenthesis that is no part of its span.
        int first = select.groupBy().get(0).span().from();
        while (parsed.text().is(first - 1, "(")) {
            first--;
        }
        return added.isEmpty() ? new Edits() : new Edits().insertBefore(first, added);
    }

    /** GROUP BY may give the position or the name of a result. */
    private Expression resolved(Expression key, List<SelectItem> items) {
        for (int position = 0; position < items.size(); position++) {
            SelectItem item = items.get(position);
            if (parsed.sql(key).equals(Integer.toString(position + 1))
                    || (key instanceof Expression.ColumnReference name
                            && columnOf(key).isEmpty()
                            && Stream.ofNullable(item.alias()).toList().equals(name.names()))) {
                return item.expression();
            }
        }
        return key;
    }

    /** Each with a comma after it; none unless the keys hold the primary key. */
    private String usedIn(List<Syntax> clauses) {
        List<Column> grouped =
                keys.stream().flatMap(key -> columnOf(key).stream()).toList();
        List<Column> primary = relation.primaryKey();
        if (primary.isEmpty() || !grouped.containsAll(primary)) {
            return "";
        }
        clauses.forEach(this::collect);
        grouped.forEach(used::remove);
        return used.stream().map(column -> spelled(column) + ", ").collect(Collectors.joining());
    }

    private String spelled(Column column) {
        if (WITHOUT_EQUALITY.contains(
                Lines.baseType(column.type(), parsed.scope().catalog()))) {
            throw PgException.refusal(
                    "column " + column.name() + " cannot be grouped by, once the rows of " + relation + " are shipped",
                    "Use it inside an aggregate, as in (array_agg(column))[1].");
        }
        return Quoting.name(table.visibleName()) + "." + Quoting.name(nameOf(column));
    }

    private void collect(Syntax node) {
        if (node instanceof Expression.Star star && isTable(star.qualifier())) {
            used.addAll(relation.columns());
        } else if (!isAggregate(node)
                && keys.stream().noneMatch(key -> parsed.sql(key).equals(parsed.sql(node)))) {
            columnOf(node).ifPresent(used::add);
            node.children().forEach(this::collect);
        }
    }

    private boolean isAggregate(Syntax node) {
        return node instanceof Expression.FunctionCall call
                && call.over() == null
                && (parsed.scope().catalog().builtInFunction(call.simpleName()).stream()
                                .anyMatch(function -> function.kinds().contains(RoutineKind.AGGREGATE))
                        || NameResolver.routines(call.name(), parsed.scope()).stream()
                                .anyMatch(routine -> routine.kind() == RoutineKind.AGGREGATE));
    }

    private Optional<Column> columnOf(Syntax node) {
        if (!(node instanceof Expression.ColumnReference reference)) {
            return Optional.empty();
        }
        List<String> names = reference.names();
        return relation.columns().stream()
                .filter(column -> nameOf(column).equals(names.get(names.size() - 1))
                        && isTable(names.subList(0, names.size() - 1)))
                .findFirst();
    }

    private boolean isTable(List<String> qualifier) {
        return qualifier.isEmpty() || qualifier.get(qualifier.size() - 1).equals(table.visibleName());
    }

    private String nameOf(Column column) {
        List<String> renamed = table.alias() == null ? List.of() : table.alias().columns();
        int position = relation.columns().indexOf(column);
        return position < renamed.size() ? renamed.get(position) : column.name();
    }
}
