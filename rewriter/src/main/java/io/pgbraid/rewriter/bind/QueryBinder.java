package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Behavior;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import io.pgbraid.rewriter.syntax.QueryBody;
import io.pgbraid.rewriter.syntax.QueryBody.Select;
import io.pgbraid.rewriter.syntax.QueryBody.SetOperation;
import io.pgbraid.rewriter.syntax.QueryBody.SetOperator;
import io.pgbraid.rewriter.syntax.QueryBody.Values;
import io.pgbraid.rewriter.syntax.QueryBody.WholeTable;
import io.pgbraid.rewriter.syntax.Syntax;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** Binds whole queries, set operations and VALUES. */
final class QueryBinder {
    private final Source source;

    QueryBinder(Source source) {
        this.source = source;
    }

    /** @param inherited the locking clauses of an enclosing query that cover this one */
    BoundQuery bind(Query query, OuterScope outer, List<Query.Locking> inherited) {
        if (query.body() instanceof Query inner
                && !(inherited.isEmpty()
                        && query.locking().isEmpty()
                        && inner.locking().isEmpty())) {
            return bind(merged(query, inner), outer, inherited);
        }
        OuterScope surroundings = CommonRows.declare(this, query, outer);
        List<Query.Locking> locks = PlanNode.concat(inherited, query.locking());
        if (query.body() instanceof Select select) {
            return new SelectBinder(source, select, surroundings, locks).bind(query);
        }
        BoundQuery body;
        if (query.body() instanceof Query inner) {
            body = bind(inner, surroundings, locks);
        } else if (query.body() instanceof WholeTable whole) {
            BoundFrom table = new FromBinder(source, locks).bind(List.of(whole.table()), surroundings);
            List<Field> fields = PlanNode.concat(
                    table.names().columns(), source.binder.cursorTables.positions(whole, table.names(), List.of()));
            body = new BoundQuery(Relations.project(table.relation(), Field.values(fields)), Field.names(fields));
        } else {
            body = bind(query.body(), surroundings);
        }
        if (query.order().isEmpty()
                && query.limit() == null
                && query.offset() == null
                && query.locking().isEmpty()) {
            return body;
        }
        Level level = new Level(surroundings, new Namespace(List.of(), body.fields()));
        Outputs outputs = new Outputs(source, new ScalarBinder(source, level, Map.of()), body.fields(), query);
        return new BoundQuery(outputs.finish(new SelectRows(body.relation()), false), body.names());
    }

    /** To PostgreSQL the clauses inside and outside of parentheses are those of one query, and it rejects doubles. */
    private static Query merged(Query outer, Query inner) {
        return new Query(
                outer.span(),
                outer.with() == null ? inner.with() : outer.with(),
                inner.body(),
                PlanNode.concat(inner.order(), outer.order()),
                outer.limit() == null ? inner.limit() : outer.limit(),
                outer.offset() == null ? inner.offset() : outer.offset(),
                outer.withTies() || inner.withTies(),
                PlanNode.concat(inner.locking(), outer.locking()));
    }

    BoundQuery bind(QueryBody body, OuterScope surroundings) {
        if (body instanceof SetOperation operation) {
            return setOperation(operation, surroundings);
        }
        if (body instanceof Values values) {
            return values(values, surroundings);
        }
        Query query = body instanceof Query whole
                ? whole
                : new Query(body.span(), null, body, List.of(), null, null, false, List.of());
        return bind(query, surroundings, List.of());
    }

    private BoundQuery setOperation(SetOperation operation, OuterScope surroundings) {
        BoundQuery left = bind(operation.left(), surroundings);
        BoundQuery right = bind(operation.right(), surroundings);
        List<ColumnType> types = IntStream.range(0, left.names().size())
                .mapToObj(column -> commonType(left, right, column))
                .toList();
        List<RelNode> inputs = List.of(coerce(left, types), coerce(right, types));
        if (operation.operator() != SetOperator.UNION) {
            return new BoundQuery(new PgSetOperation(operation.operator(), operation.all(), inputs), left.names());
        }
        List<RelNode> branches =
                inputs.stream().flatMap(input -> branches(input).stream()).toList();
        RelNode union = new PgSetOperation(SetOperator.UNION, true, branches);
        if (types.isEmpty() && !operation.all()) {
            throw new Declined("a UNION of no columns");
        }
        return new BoundQuery(operation.all() ? union : Relations.distinct(union), left.names());
    }

    /** An explicit COLLATE in either select list decides the collation, and only the expressions show one. */
    private ColumnType commonType(BoundQuery left, BoundQuery right, int column) {
        ColumnType type = source.types.common(valueOf(left, column), valueOf(right, column));
        return Stream.of(left, right)
                .map(side -> Relations.projection(side.relation()).get(column))
                .filter(value -> type.collation() != null && Types.isExplicitlyCollated(value))
                .findFirst()
                .map(value -> type.withCollation(Expressions.type(value).collation()))
                .orElse(type);
    }

    private static List<RelNode> branches(RelNode input) {
        return PgSetOperation.isUnion(input) ? input.getInputs() : List.of(input);
    }

    private static RexNode valueOf(BoundQuery query, int column) {
        return query.untyped().getOrDefault(column, Relations.column(query.relation(), column));
    }

    static RelNode coerce(BoundQuery query, List<ColumnType> types) {
        return Relations.project(
                query.relation(),
                IntStream.range(0, types.size())
                        .mapToObj(column -> Scalars.convert(valueOf(query, column), types.get(column)))
                        .toList());
    }

    private BoundQuery values(Values values, OuterScope surroundings) {
        ScalarBinder scalars = new ScalarBinder(source, new Level(surroundings, Namespace.NONE), Map.of());
        List<Expression> cells =
                values.rows().stream().flatMap(row -> row.fields().stream()).toList();
        if (cells.stream().anyMatch(cell -> cell instanceof Expression.Star)) {
            throw new Declined("a star in VALUES");
        }
        List<String> fragments =
                source.fragments(values.span(), cells.stream().map(Syntax::span).toList());
        return new TextRows(source)
                .bind(
                        fragments,
                        scalars.bind(cells),
                        Behavior.PURE,
                        values.rows().size());
    }
}
