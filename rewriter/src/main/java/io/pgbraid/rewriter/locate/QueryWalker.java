package io.pgbraid.rewriter.locate;

import io.pgbraid.rewriter.key.KeyValue;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.SelectItem;
import io.pgbraid.rewriter.syntax.Statement;
import io.pgbraid.rewriter.syntax.Syntax;
import io.pgbraid.rewriter.syntax.Window;
import io.pgbraid.rewriter.syntax.With;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.IntPredicate;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Walks queries and gives their result columns. A result column shares its vertex with its source only where a filter
 * above the query could as well be applied below it.
 */
final class QueryWalker {
    /** Each copy of a reference row has its own, and writers compare them with the home node's. */
    private static final Set<String> VERSION_COLUMNS = Set.of("ctid", "xmin", "xmax", "cmin", "cmax");

    private final Footprint footprint;
    private final FromWalker from;
    private final WriteWalker writes;

    QueryWalker(Footprint footprint, Syntax root) {
        this.footprint = footprint;
        this.from = new FromWalker(footprint, this);
        this.writes = new WriteWalker(footprint, this, from, root);
    }

    TracedColumns walkStatement(Statement statement, Context context) {
        return statement instanceof Statement.Write write
                ? writes.walk(write, withCommonTables(write.with(), context))
                : walk((Query) statement, context);
    }

    TracedColumns walk(Query query, Context outer) {
        return walk(query, outer, List.of());
    }

    /** @param inherited the locking clauses that cover it as an entry of FROM */
    TracedColumns walk(Query query, Context outer, List<Query.Locking> inherited) {
        List<Query.Locking> locks =
                Stream.concat(inherited.stream(), query.locking().stream()).toList();
        Context context = withCommonTables(query.with(), outer);
        List<Syntax> trailing = new ArrayList<>(query.order());
        Stream.of(query.limit(), query.offset()).filter(Objects::nonNull).forEach(trailing::add);
        TracedColumns fields;
        if (query.body() instanceof QueryBody.Select select) {
            fields = walkSelect(select, trailing, context, locks);
        } else {
            fields = walkBody(query.body(), context, locks);
            trailing.forEach(clause -> walkInside(clause, context.inside(FromScope.unknown())));
        }
        return query.limit() == null && query.offset() == null ? fields : fields.map(TracedColumn::detached);
    }

    /** One that only reads is walked for each reference, like a view. The others run once, whatever reads them. */
    private Context withCommonTables(@Nullable With with, Context outer) {
        if (with == null) {
            return outer;
        }
        Context context = outer.seeing(outer.commonTables().declare(with, (table, seen) -> {
            if (with.recursive()) {
                return () -> TracedColumns.UNKNOWN;
            }
            Supplier<TracedColumns> fields =
                    () -> walkStatement(table.statement(), outer.seeing(seen)).renamed(table.columns());
            if (table.statement() instanceof Statement.Write) {
                TracedColumns once = fields.get();
                return () -> once.map(TracedColumn::detached);
            }
            return fields;
        }));
        if (with.recursive()) {
            with.tables().forEach(table -> walkStatement(table.statement(), context));
        }
        return context;
    }

    private TracedColumns walkBody(QueryBody body, Context context, List<Query.Locking> locks) {
        if (body instanceof Query query) {
            return walk(query, context, locks);
        }
        if (body instanceof QueryBody.Select select) {
            return walkSelect(select, List.of(), context, locks);
        }
        if (body instanceof QueryBody.WholeTable whole) {
            return from.walk(List.of(whole.table()), FromScope.NONE, context, locks)
                    .columns();
        }
        if (body instanceof QueryBody.SetOperation operation) {
            return combine(walkBody(operation.left(), context, locks), walkBody(operation.right(), context, locks));
        }
        return walkValues(((QueryBody.Values) body).rows(), context);
    }

    /** Every set operation compares whole rows, so a filter above it holds for both sides. */
    private static TracedColumns combine(TracedColumns left, TracedColumns right) {
        List<TracedColumn> fields = new ArrayList<>();
        for (int i = 0; i < left.list().size(); i++) {
            KeyColumn first = left.at(i).key();
            KeyColumn second = right.at(i).key();
            KeyColumn both = null;
            if (first != null && second != null && first.hasTypeOf(second)) {
                both = first.sibling();
                both.leadTo(first);
                both.leadTo(second);
            }
            fields.add(new TracedColumn(left.list().get(i).name(), both, true));
        }
        return new TracedColumns(fields, left.open());
    }

    TracedColumns walkValues(List<Expression.Row> rows, Context context) {
        return walkValues(rows, context, position -> true);
    }

    /** @param traced the positions at which the constants of several rows are worth collecting */
    TracedColumns walkValues(List<Expression.Row> rows, Context context, IntPredicate traced) {
        rows.forEach(row -> walkInside(row, context));
        List<Expression> first = rows.get(0).fields();
        if (first.stream().anyMatch(RowConstructors::expands)) {
            return TracedColumns.UNKNOWN;
        }
        List<TracedColumn> fields = new ArrayList<>();
        for (int i = 0; i < first.size(); i++) {
            TracedColumn field = rows.size() == 1
                    ? context.field(first.get(i)).detached()
                    : !traced.test(i)
                            ? TracedColumn.OPAQUE
                            : KeyValue.each(RowConstructors.column(rows, i, first.size()), context::constant)
                                    .map(context::constants)
                                    .orElse(TracedColumn.OPAQUE);
            fields.add(field.named("column" + (i + 1)));
        }
        return new TracedColumns(fields, false);
    }

    private TracedColumns walkSelect(
            QueryBody.Select select, List<Syntax> trailing, Context outer, List<Query.Locking> locks) {
        FromScope sources = from.walk(select.from(), FromScope.NONE, outer, locks);
        Context context = outer.inside(sources);
        Set<KeyColumn> own = sources.keys();
        new Filter(context, own, this).apply(select.where());
        List<Syntax> clauses = new ArrayList<>(trailing);
        select.children().stream()
                .filter(child -> !(child instanceof FromItem) && child != select.where())
                .forEach(clauses::add);
        clauses.forEach(clause -> walkInside(clause, context));
        TracedColumns fields = project(select.items(), context);
        if (select.groupBy().stream().anyMatch(QueryWalker::isGroupingSet)) {
            return fields.map(field -> field.withKey(null));
        }
        // A plain column in a grouped query is grouped by, so groups never span its values. These lists may.
        List<List<Expression>> partitions = new ArrayList<>();
        clauses.forEach(clause -> addPartitions(clause, select.windows(), partitions));
        if (!select.distinctOn().isEmpty()) {
            partitions.add(namedLikeInputs(select) ? select.distinctOn() : List.of());
        }
        return fields.map(field -> own.contains(field.key())
                        && partitions.stream()
                                .allMatch(keys -> keys.stream()
                                        .anyMatch(key -> context.field(key).key() == field.key()))
                ? field
                : field.detached());
    }

    private static boolean isGroupingSet(Expression key) {
        return key instanceof Expression.Special special
                && Set.of("rollup", "cube", "grouping sets").contains(special.name());
    }

    /** DISTINCT ON prefers the names of results to those of inputs. */
    private static boolean namedLikeInputs(QueryBody.Select select) {
        return select.distinctOn().stream()
                .noneMatch(key -> key instanceof Expression.ColumnReference column
                        && column.names().size() == 1
                        && select.items().stream()
                                .anyMatch(item -> column.names().get(0).equals(item.alias())));
    }

    private static void addPartitions(Syntax node, Map<String, Window> named, List<List<Expression>> partitions) {
        if (node instanceof Window window) {
            Window base = window.base() == null ? null : named.get(window.base());
            partitions.add(base == null ? window.partition() : base.partition());
        } else if (!(node instanceof Query)) {
            node.children().forEach(child -> addPartitions(child, named, partitions));
        }
    }

    TracedColumns project(List<SelectItem> items, Context context) {
        List<TracedColumn> fields = new ArrayList<>();
        boolean open = false;
        for (SelectItem item : items) {
            Expression expression = item.expression();
            if (RowConstructors.expands(expression)) {
                TracedColumns expanded = expression instanceof Expression.Star star
                        ? context.sources().qualifiedBy(star.qualifier()).orElse(TracedColumns.UNKNOWN)
                        : TracedColumns.UNKNOWN;
                fields.addAll(expanded.list());
                open |= expanded.open();
            } else {
                TracedColumn field = context.field(expression);
                fields.add(item.alias() == null ? field : field.named(item.alias()));
            }
        }
        return new TracedColumns(fields, open);
    }

    /** Walks the subqueries and calls in an expression or a clause. */
    void walkInside(Syntax node, Context context) {
        footprint.spend(1);
        if (node instanceof Expression.Row row && row.isPlain()) {
            return;
        }
        if (node instanceof Query query) {
            walk(query, context);
            return;
        }
        if (node instanceof Expression.FunctionCall call) {
            addKeyedCalls(call, context);
        } else if (node instanceof Expression.ColumnReference column
                && VERSION_COLUMNS.contains(column.names().get(column.names().size() - 1))) {
            context.copiesWith(column.names()).forEach(footprint::keepOnHome);
        }
        node.children().forEach(child -> walkInside(child, context));
    }

    private void addKeyedCalls(Expression.FunctionCall call, Context context) {
        for (RoutineCalls.KeyArgument argument : RoutineCalls.keyArguments(call, context.scope())) {
            TracedColumn value = argument.value().map(context::field).orElse(TracedColumn.OPAQUE);
            footprint.add(
                    context.site(call), argument.placement(), Access.Use.CALL, value.storedAs(argument.placement()));
        }
    }
}
