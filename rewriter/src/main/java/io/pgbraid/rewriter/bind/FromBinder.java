package io.pgbraid.rewriter.bind;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowSource;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.SortKey;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.FromItem;
import io.pgbraid.rewriter.syntax.FromItem.Alias;
import io.pgbraid.rewriter.syntax.FromItem.Derived;
import io.pgbraid.rewriter.syntax.FromItem.Functions;
import io.pgbraid.rewriter.syntax.FromItem.Join;
import io.pgbraid.rewriter.syntax.FromItem.Table;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.Span;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** Binds a FROM clause: its joins, subqueries and functions. */
final class FromBinder {
    private final Source source;
    private final List<Query.Locking> locks;

    FromBinder(Source source, List<Query.Locking> locks) {
        this.source = source;
        this.locks = locks;
    }

    BoundFrom bind(List<FromItem> items, OuterScope outer) {
        if (items.isEmpty()) {
            return new BoundFrom(RowSource.oneRow(source.binder.cluster), Namespace.NONE);
        }
        BoundFrom left = item(items.get(0), outer);
        for (FromItem item : items.subList(1, items.size())) {
            OuterScope beside = beside(left, item, outer);
            BoundFrom right = item(item, beside);
            List<SortKey> order = List.of();
            if (loopsInOrder(left, right, beside, outer)) {
                left = left.withOrder();
                right = right.withOrder();
                order = left.orderWith(right);
            }
            PgJoin product = new PgJoin(JoinKind.INNER, left.relation(), right.relation(), Scalars.ALWAYS);
            left = new BoundFrom(
                    applied(product, beside, outer),
                    left.names().plus(right.names().shift(left.width())),
                    order);
        }
        return left;
    }

    private static OuterScope beside(BoundFrom left, FromItem right, OuterScope outer) {
        return mayLookLeft(right) ? OuterScope.beside(new Level(outer, left.names())) : outer;
    }

    private static boolean mayLookLeft(FromItem item) {
        if (item instanceof Join join) {
            return mayLookLeft(join.left()) || mayLookLeft(join.right());
        }
        return item instanceof Functions || (item instanceof Derived derived && derived.lateral());
    }

    /** PostgreSQL runs a lateral entry once for each left row, so a sorted left side orders the join. */
    private static boolean loopsInOrder(BoundFrom left, BoundFrom right, OuterScope beside, OuterScope outer) {
        return beside != outer && !left.withOrder().order().isEmpty() && Relations.isCorrelated(right.relation());
    }

    private static RelNode applied(PgJoin join, OuterScope beside, OuterScope outer) {
        return beside == outer ? join : Apply.of(join, beside.arguments());
    }

    private BoundFrom item(FromItem item, OuterScope outer) {
        if (item instanceof Table table) {
            return new TableBinder(source).bind(table, outer, locksOn(table.visibleName()));
        }
        if (item instanceof Derived derived) {
            Alias alias = derived.alias();
            String name = alias == null ? "" : alias.name();
            BoundQuery query =
                    new QueryBinder(source).bind(derived.query(), outer.seen(derived.lateral()), locksOn(name));
            return new EntryBuilder(source, name, alias).of(query, Optional.empty());
        }
        return item instanceof Join join ? join(join, outer) : functions((Functions) item, outer.seen(true));
    }

    private List<Query.Locking> locksOn(String name) {
        return locks.stream()
                .filter(lock -> lock.tables().isEmpty() || lock.tables().contains(name))
                .map(lock -> new Query.Locking(spanFrom(name, lock), lock.strength(), List.of(), lock.waiting()))
                .toList();
    }

    /** Tables are locked in the order of these spans, which is that of the clauses and of the names after OF. */
    private static Span spanFrom(String name, Query.Locking lock) {
        return new Span(
                lock.span().from() + Math.max(0, lock.tables().indexOf(name)),
                lock.span().to());
    }

    private BoundFrom functions(Functions item, OuterScope outer) {
        ScalarBinder scalars = new ScalarBinder(source, new Level(outer, Namespace.NONE), Map.of());
        List<Span> holes = new ArrayList<>();
        List<RexNode> operands = new ArrayList<>();
        Behavior behavior = Behavior.PURE;
        for (Expression call : item.calls()) {
            List<Expression> arguments = ScalarBinder.operandsOf(call);
            List<RexNode> values = scalars.bind(arguments);
            arguments.forEach(argument -> holes.add(argument.span()));
            operands.addAll(values);
            if (call instanceof Expression.FunctionCall function) {
                behavior = behavior.and(source.routines
                        .function(function.name(), Expressions.types(values))
                        .behavior());
            }
        }
        int start = item.span().from() + (source.text.is(item.span().from(), "lateral") ? 1 : 0);
        List<String> from = source.fragments(new Span(start, item.span().to()), holes);
        BoundQuery rows = new TextRows(source)
                .bind(
                        selecting("*", from),
                        operands,
                        behavior.withoutSet(),
                        behavior.returnsSet() ? TextRows.ROWS_OF_A_FUNCTION : 1);
        Alias alias = item.alias();
        String name = alias == null ? ColumnNames.of(item.calls().get(0), source.text) : alias.name();
        EntryBuilder entry = new EntryBuilder(source, name, null);
        if (rows.names().size() != 1 || rows.names().contains(name)) {
            return entry.of(rows, Optional.empty());
        }
        // The whole row of a function that returns a scalar is that scalar.
        Form wholeRow = new Form.Template(selecting(Quoting.name(name) + " AS v", from), "", Behavior.PURE);
        boolean scalar = source.types
                        .describe(source.types.sample(wholeRow, operands, true))
                        .get(0)
                        .type()
                == Relations.types(rows.relation()).get(0).oid();
        return entry.ofFunction(rows, scalar);
    }

    private static List<String> selecting(String columns, List<String> from) {
        List<String> fragments = new ArrayList<>(from);
        fragments.set(0, "SELECT " + columns + " FROM " + from.get(0));
        return fragments;
    }

    private BoundFrom join(Join join, OuterScope outer) {
        BoundFrom left = item(join.left(), outer);
        OuterScope beside = beside(left, join.right(), outer);
        BoundFrom right = item(join.right(), beside);
        boolean mirrored = join.kind() == FromItem.JoinKind.RIGHT;
        if (beside != outer
                && (mirrored || join.kind() == FromItem.JoinKind.FULL)
                && Relations.isCorrelated(right.relation())) {
            throw new Declined("a lateral reference in a right or full join");
        }
        List<SortKey> order = List.of();
        if (loopsInOrder(left, right, beside, outer)) {
            left = left.withOrder();
            right = right.withOrder();
            order = left.orderWith(right);
        }
        Namespace leftNames = mirrored ? left.names().shift(right.width()) : left.names();
        Namespace rightNames = mirrored ? right.names() : right.names().shift(left.width());
        JoinColumns columns = new JoinColumns(source, join, leftNames, rightNames, outer.seen(false));
        RelNode first = (mirrored ? right : left).relation();
        RelNode second = (mirrored ? left : right).relation();
        if (join.kind() == FromItem.JoinKind.INNER) {
            SelectRows rows =
                    new SelectRows(applied(new PgJoin(JoinKind.INNER, first, second, Scalars.ALWAYS), beside, outer));
            rows.filter(columns.condition());
            return new BoundFrom(rows.relation(), columns.names(), order);
        }

        JoinKind kind = join.kind() == FromItem.JoinKind.FULL ? JoinKind.FULL : JoinKind.LEFT;
        OuterCondition on = new OuterCondition(first, second, columns.condition());
        if (beside != outer && on.addsColumns()) {
            throw new Declined("a subquery in the condition of a lateral outer join");
        }
        return new BoundFrom(
                on.originalColumns(mirrored ? on.join(kind) : applied(on.join(kind), beside, outer)),
                columns.names(),
                order);
    }
}
