package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.DistinctOn;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Ordered;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.SortKey;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.SortItem;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rex.RexNode;
import org.jspecify.annotations.Nullable;

/** Binds a select list together with the keys of ORDER BY and DISTINCT ON, and adds the operators that follow it. */
final class Outputs {
    private final Source source;
    private final ScalarBinder scalars;
    private final List<Field> fields;
    private final Query query;
    private final List<RexNode> values;
    private final List<SortKey> order = new ArrayList<>();
    private final List<Integer> distinctOn = new ArrayList<>();

    Outputs(Source source, ScalarBinder scalars, List<Field> fields, Query query) {
        this.source = source;
        this.scalars = scalars;
        this.fields = fields;
        this.query = query;
        this.values = new ArrayList<>(Field.values(fields));
        for (SortItem item : query.order()) {
            order.add(ScalarBinder.direction(item).on(position(item.expression())));
        }
    }

    /** The output that a key means by its number or its bare name, or -1. */
    static int named(Expression key, List<Field> outputs, SqlText text) {
        int position = Positions.of(key, text);
        if (position > 0) {
            return position - 1;
        }
        return key instanceof Expression.ColumnReference column
                        && column.names().size() == 1
                ? Field.names(outputs).indexOf(column.names().get(0))
                : -1;
    }

    private int position(Expression key) {
        int output = named(key, fields, source.text);
        RexNode value = output < 0 ? source.types.resolved(scalars.bind(key)) : values.get(output);
        if (!values.contains(value)) {
            values.add(value);
        }
        return output >= 0 && Expressions.isVolatile(value) ? output : values.indexOf(value);
    }

    void distinctOn(List<Expression> keys) {
        keys.stream().map(this::position).distinct().forEach(distinctOn::add);
        for (int key : distinctOn) {
            if (order.stream().noneMatch(sorted -> sorted.column() == key)) {
                order.add(SortKey.ascending(key));
            }
        }
    }

    /** Whether the input is already in the order of ORDER BY, so that PostgreSQL would not sort it again. */
    boolean isSortedBy(Ordered input) {
        return order.size() <= input.keys().size()
                && order.stream()
                        .map(key -> key.on(Expressions.columnIndex(values.get(key.column()))))
                        .toList()
                        .equals(input.keys().subList(0, order.size()));
    }

    /** Rows that are equal in the keys so far keep the order of the input. */
    void breakTiesBy(Ordered input) {
        for (SortKey key : input.keys()) {
            int column = Expressions.intern(values, Relations.column(input.relation(), key.column()));
            if (!SortKey.columns(order).contains(column)) {
                order.add(key.on(column));
            }
        }
    }

    List<RexNode> values() {
        return values;
    }

    void rewrite(UnaryOperator<RexNode> rewrite) {
        values.replaceAll(rewrite);
    }

    RelNode finish(SelectRows rows, boolean distinct) {
        List<RexNode> plain = new WindowBinder(rows)
                .extract(values).stream().map(rows::withoutSubqueries).toList();
        if (locksHere(rows.relation(), plain, distinct)) {
            return Relations.keepFirst(limited(locked(rows.relation(), plain)), fields.size());
        }
        boolean expandsLast = !distinct
                && distinctOn.isEmpty()
                && !query.withTies()
                && plain.stream().anyMatch(value -> Expressions.behavior(value).returnsSet())
                && order.stream()
                        .map(key -> Expressions.behavior(plain.get(key.column())))
                        .noneMatch(key -> key.returnsSet() || key.isVolatile());
        // As in PostgreSQL, the rows that one row expands to then stay together and in order.
        if (expandsLast) {
            rows.sort(order, plain);
        }
        List<RexNode> scalar = rows.withoutSets(plain);
        RelNode relation = Relations.project(rows.relation(), scalar);
        relation = distinct ? Relations.distinct(relation) : relation;
        relation = expandsLast ? relation : PgSort.of(relation, order);
        relation = distinctOn.isEmpty() ? relation : new DistinctOn(relation, distinctOn);
        return Relations.keepFirst(limited(relation), fields.size());
    }

    /** The rows of a simple subquery are locked by the query whose clause covers them, after that one's sort. */
    private boolean locksHere(RelNode input, List<RexNode> plain, boolean distinct) {
        boolean rowForRow = !distinct
                && distinctOn.isEmpty()
                && plain.stream().noneMatch(value -> Expressions.behavior(value).returnsSet());
        if (!PgLock.awaitsLock(input)) {
            return rowForRow && query.limit() != null && takesAdvisoryLocks(input);
        }
        if (!rowForRow) {
            throw new Declined("a locking clause over a view that groups or combines rows");
        }
        return !query.locking().isEmpty()
                || !query.order().isEmpty()
                || query.limit() != null
                || query.offset() != null;
    }

    private static boolean takesAdvisoryLocks(RelNode input) {
        Predicate<RexNode> isCall = part -> Expressions.name(part).startsWith("pg_try_advisory_");
        return PgLock.hasGate(input)
                && Relations.contains(
                        input,
                        part -> part instanceof Filter filter && Expressions.contains(filter.getCondition(), isCall));
    }

    /** Nodes read more candidates than are needed, so a volatile output is computed only once its row is locked. */
    private RelNode locked(RelNode input, List<RexNode> plain) {
        List<RexNode> early = new ArrayList<>(Relations.columns(input));
        List<RexNode> late = new ArrayList<>();
        for (RexNode value : plain) {
            boolean waits =
                    Expressions.isVolatile(value) && !SortKey.columns(order).contains(late.size());
            late.add(waits ? value : Scalars.column(Expressions.intern(early, value), Expressions.type(value)));
        }
        List<SortKey> keys = order.stream()
                .map(key -> key.on(Expressions.columnIndex(late.get(key.column()))))
                .toList();
        return Relations.project(PgLock.of(PgSort.of(Relations.project(input, early), keys)), late);
    }

    private RelNode limited(RelNode relation) {
        if (query.limit() == null && query.offset() == null) {
            return relation;
        }
        List<Integer> ties = query.withTies() ? SortKey.columns(order) : List.of();
        if (query.withTies() && ties.isEmpty()) {
            throw new Declined("WITH TIES apart from its ORDER BY");
        }
        return new PgLimit(relation, bound(query.offset()), bound(query.limit()), ties);
    }

    private RexNode bound(@Nullable Expression expression) {
        if (expression == null) {
            return PgLimit.NONE;
        }
        RexNode value =
                expression.span().from() == expression.span().to() ? Scalars.bigint(1) : scalars.bind(expression);
        if (Expressions.contains(value, Form.Subquery.class)
                || !Expressions.behavior(value).equals(Behavior.PURE)) {
            throw new Declined("a subquery or volatile function in LIMIT or OFFSET");
        }
        OptionalLong constant = PgLimit.constant(value);
        return constant.isPresent() ? Scalars.bigint(constant.getAsLong()) : Scalars.cast(value, ColumnType.BIGINT);
    }
}
