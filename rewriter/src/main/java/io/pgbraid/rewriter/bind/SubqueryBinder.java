package io.pgbraid.rewriter.bind;

import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.Ordered;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.deparse.SqlTemplate;
import io.pgbraid.rewriter.deparse.SqlWriter;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.syntax.Expression;
import io.pgbraid.rewriter.syntax.Query;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** Binds one subquery in an expression. One that reads no table stays part of the expression's text. */
final class SubqueryBinder {
    private final Source source;
    private final ScalarBinder scalars;
    private final OuterScope inside;

    SubqueryBinder(Source source, Level level, ScalarBinder scalars) {
        this.source = source;
        this.scalars = scalars;
        this.inside = OuterScope.inside(level);
    }

    private RelNode query(Query query) {
        return new QueryBinder(source).bind(query, inside, List.of()).relation();
    }

    RexNode bind(Expression.Subquery subquery) {
        RelNode query = query(subquery.query());
        boolean exists = subquery.kind() == Expression.SubqueryKind.EXISTS;
        if (!exists && Relations.width(query) != 1) {
            throw new Declined("a row compared with a subquery");
        }
        query = exists ? withoutLimit(query) : subquery.kind() == Expression.SubqueryKind.ARRAY ? array(query) : query;
        ColumnType type = exists ? ColumnType.BOOLEAN : Relations.types(query).get(0);
        if (staysText(query)) {
            return text(exists ? "EXISTS " : "", query, type, List.of());
        }
        Form form = new Form.Subquery(
                source.spelling(subquery.span()), query, inside.arguments().size(), !exists, null);
        return Scalars.call(form, type, inside.arguments());
    }

    /** ALL holds unless the opposite of the comparison holds for some row. */
    RexNode bind(Expression.QuantifiedSubquery subquery) {
        RelNode query = query(subquery.query());
        List<RexNode> compared = subquery.operand() instanceof Expression.Row row
                ? scalars.fields(row)
                : List.of(scalars.bind(subquery.operand()));
        if (compared.size() != Relations.width(query)) {
            throw new Declined("a row compared with a column of rows");
        }
        if (staysText(query)) {
            String marks = IntStream.range(0, compared.size())
                    .mapToObj(index -> SqlTemplate.mark(inside.arguments().size() + index))
                    .collect(Collectors.joining(", ", "(", ") "));
            String operator =
                    subquery.operator().contains(".") ? "OPERATOR(" + subquery.operator() + ")" : subquery.operator();
            return text(marks + operator + (subquery.all() ? " ALL " : " ANY "), query, ColumnType.BOOLEAN, compared);
        }
        boolean notIn = subquery.all() && subquery.operator().equals("<>");
        RexNode comparison = comparison(notIn ? "=" : subquery.operator(), compared, query);
        Form form = new Form.Subquery(
                source.spelling(subquery.span()),
                query,
                inside.arguments().size(),
                false,
                subquery.all() && !notIn ? Scalars.not(comparison) : comparison);
        RexNode any = Scalars.call(form, ColumnType.BOOLEAN, PlanNode.concat(inside.arguments(), compared));
        return subquery.all() ? Scalars.not(any) : any;
    }

    private RexNode comparison(String operator, List<RexNode> compared, RelNode query) {
        List<RexNode> left = IntStream.range(0, compared.size())
                .mapToObj(index -> Scalars.column(index, Expressions.type(compared.get(index))))
                .toList();
        List<RexNode> right = Expressions.shift(Relations.columns(query), compared.size());
        if (compared.size() > 1 && !operator.equals("=")) {
            return scalars.operator(operator, ScalarBinder.row(left), ScalarBinder.row(right));
        }
        return Scalars.and(IntStream.range(0, left.size())
                .mapToObj(index -> scalars.operator(operator, left.get(index), right.get(index)))
                .toList());
    }

    /** Without arguments a subquery runs once, which matters if it is volatile. */
    private static boolean staysText(RelNode query) {
        return Relations.isTableFree(query)
                && (Relations.isCorrelated(query) || !Relations.behavior(query).isVolatile());
    }

    private RexNode text(String prefix, RelNode query, ColumnType type, List<RexNode> compared) {
        String sql = new SqlWriter(source.binder.scalarAliases, SqlTemplate::mark, SqlWriter.Borders.NONE).write(query);
        SqlTemplate holes = SqlTemplate.in(prefix + "(" + sql + ")");
        List<RexNode> operands = holes.map(PlanNode.concat(inside.arguments(), compared)::get);
        return Scalars.call(
                new Form.Template(holes.fragments(), "subquery", Relations.behavior(query)), type, operands);
    }

    /** Whether a row exists does not depend on a positive limit. */
    private static RelNode withoutLimit(RelNode query) {
        return Relations.belowProjection(query) instanceof PgLimit limit
                        && limit.offset().equals(PgLimit.NONE)
                        && PgLimit.constant(limit.count()).orElse(0) > 0
                ? limit.input()
                : query;
    }

    private RelNode array(RelNode query) {
        Ordered ordered = Ordered.withBranches(query);
        RexNode elements =
                source.types.typed(Form.Measure.builtIn("array_agg", 1, false, false), Relations.columns(query));
        RelNode total = new PgAggregate(ordered.relation(), List.of(), List.of(), List.of(ordered.impose(elements)));
        RexNode empty = Scalars.literal("{}", Expressions.type(elements));
        return Relations.project(total, List.of(Scalars.coalesce(Relations.column(total, 0), empty)));
    }
}
