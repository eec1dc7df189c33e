package io.pgbraid.rewriter.bind;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Declined;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.PgType;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowSource;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.sql.SqlKind;

/**
 * The rows of a SELECT while its clauses are added. Subqueries and set-returning functions leave their expressions and
 * become joins. Columns are only ever appended, so an expression that was bound earlier stays valid.
 */
final class SelectRows {
    private RelNode relation;

    SelectRows(RelNode relation) {
        this.relation = relation;
    }

    RelNode relation() {
        return relation;
    }

    /** Returns the columns that the operator appends. */
    List<RexNode> extend(UnaryOperator<RelNode> operator) {
        int width = Relations.width(relation);
        relation = operator.apply(relation);
        return Relations.columns(relation, width, Relations.width(relation));
    }

    int asColumn(RexNode expression) {
        if (Expressions.behavior(expression).returnsSet()) {
            throw new Declined("a set-returning function in a window");
        }
        RexNode plain = withoutSubqueries(expression);
        return Expressions.columnIndex(
                plain instanceof RexInputRef
                        ? plain
                        : extend(input -> Relations.append(input, List.of(plain)))
                                .get(0));
    }

    /** @param keys positions among the values */
    void sort(List<SortKey> keys, List<RexNode> values) {
        List<SortKey> columns = keys.stream()
                .map(key -> key.on(asColumn(values.get(key.column()))))
                .toList();
        relation = PgSort.of(relation, columns);
    }

    /**
     * Conditions without subqueries are applied first. The subqueries then meet fewer rows, and none that such a
     * condition was written to keep from them.
     */
    void filter(RexNode condition) {
        Map<Boolean, List<RexNode>> nested = Expressions.conjuncts(measured(condition)).stream()
                .collect(Collectors.partitioningBy(conjunct -> Expressions.contains(conjunct, Form.Subquery.class)));
        relation = Relations.filter(relation, requireNonNull(nested.get(false)));
        List<RexNode> rest = requireNonNull(nested.get(true)).stream()
                .filter(conjunct -> !joinAsFilter(conjunct))
                .toList();
        for (RexNode conjunct : rest) {
            RexNode plain = withoutSubqueries(conjunct);
            relation = Relations.filter(relation, List.of(plain));
        }
    }

    private boolean joinAsFilter(RexNode conjunct) {
        boolean negated = conjunct.isA(SqlKind.NOT);
        RexNode test = negated ? Expressions.operands(conjunct).get(0) : conjunct;
        if (!(Expressions.form(test) instanceof Form.Subquery subquery) || subquery.scalar()) {
            return false;
        }
        JoinKind anti = subquery.comparison() == null ? JoinKind.ANTI : JoinKind.NULL_AWARE_ANTI;
        join(negated ? anti : JoinKind.SEMI, subquery, Expressions.operands(test), Scalars.ALWAYS);
        return true;
    }

    RexNode withoutSubqueries(RexNode expression) {
        return lift(measured(expression), Scalars.ALWAYS);
    }

    private RexNode measured(RexNode expression) {
        if (!Expressions.contains(expression, StoredValues::isMeasure)) {
            return expression;
        }
        return Expressions.replace(
                expression,
                part -> StoredValues.isMeasure(part)
                        ? extend(input -> StoredValues.append(input, part)).get(0)
                        : null);
    }

    /** @param guard when the expression is evaluated at all; a subquery of many rows is an error only then */
    private RexNode lift(RexNode expression, RexNode guard) {
        if (!Expressions.contains(expression, Form.Subquery.class)) {
            return expression;
        }
        if (Expressions.form(expression) instanceof Form.Subquery subquery) {
            JoinKind kind = subquery.scalar() ? JoinKind.SINGLE : JoinKind.MARK;
            RexNode guarded = new SubqueryGuard(guard).protect(expression);
            join(
                    kind,
                    (Form.Subquery) requireNonNull(Expressions.form(guarded)),
                    Expressions.operands(guarded),
                    subquery.scalar() ? guard : Scalars.ALWAYS);
            return Relations.column(relation, Relations.width(relation) - 1);
        }
        List<RexNode> operands = new ArrayList<>();
        for (RexNode operand : Expressions.operands(expression)) {
            boolean nests = Expressions.contains(operand, Form.Subquery.class);
            operands.add(nests ? lift(operand, Scalars.and(guard, reaches(expression, operands))) : operand);
        }
        return Scalars.withOperands(expression, operands);
    }

    /** The condition under which a lazy expression, such as CASE, goes on to evaluate the operand after these. */
    private static RexNode reaches(RexNode expression, List<RexNode> earlier) {
        List<RexNode> conditions = new ArrayList<>();
        for (int index = 0; index < earlier.size(); index++) {
            RexNode operand = earlier.get(index);
            if (Expressions.isVolatile(operand)) {
                continue;
            }
            if (Expressions.name(expression).equals("coalesce")
                    && Expressions.type(operand).nativeType() != null) {
                conditions.add(Scalars.template("is null", "{} IS NULL", ColumnType.BOOLEAN, operand));
            } else if (expression.isA(SqlKind.OR)
                    || (Expressions.name(expression).equals("case") && index % 2 == 0)) {
                boolean chosen = !expression.isA(SqlKind.OR) && index == earlier.size() - 1;
                conditions.add(chosen ? operand : Scalars.not(Scalars.isTrue(operand)));
            } else if (expression.isA(SqlKind.AND)) {
                conditions.add(Scalars.not(Scalars.isTrue(Scalars.not(operand))));
            }
        }
        return Scalars.and(conditions);
    }

    private void join(JoinKind kind, Form.Subquery subquery, List<RexNode> nestedOperands, RexNode guard) {
        List<RexNode> operands = nestedOperands.stream()
                .map(this::withoutSubqueries)
                .map(operand -> Expressions.isVolatile(operand)
                        ? Scalars.column(asColumn(operand), Expressions.type(operand))
                        : operand)
                .toList();
        RelNode query = subquery.query();
        RexNode pattern = subquery.comparison();
        List<RexNode> compared = PlanNode.concat(
                operands.subList(subquery.arguments(), operands.size()),
                Expressions.shift(Relations.columns(query), Relations.width(relation)));
        RexNode comparison = pattern == null ? Scalars.ALWAYS : Expressions.substitute(pattern, compared);
        PgJoin join;
        if (kind == JoinKind.SEMI) {
            join = new PgJoin(kind, relation, query, comparison);
        } else if (kind == JoinKind.SINGLE
                && Relations.belowProjection(query) instanceof PgAggregate total
                && total.isScalar()) {
            join = new PgJoin(JoinKind.INNER, relation, query, Scalars.ALWAYS);
        } else {
            join = new PgJoin(kind, relation, query, guard, comparison);
        }
        relation = Apply.of(join, operands.subList(0, subquery.arguments()));
    }

    /** Set-returning functions of one depth run in lockstep, the innermost first. */
    List<RexNode> withoutSets(List<RexNode> expressions) {
        List<RexNode> calls = new ArrayList<>();
        expressions.forEach(expression -> collectInnermostSets(expression, calls));
        if (calls.isEmpty()) {
            return expressions;
        }
        String pattern = "SELECT " + String.join(", ", Collections.nCopies(calls.size(), "{}"));
        RexNode query = Scalars.call(Form.Template.of("", pattern), PgType.RECORD, calls);
        List<RexNode> added = expand(query, Expressions.types(calls), TextRows.ROWS_OF_A_FUNCTION);
        return withoutSets(expressions.stream()
                .map(each ->
                        Expressions.replace(each, part -> calls.contains(part) ? added.get(calls.indexOf(part)) : null))
                .toList());
    }

    private static void collectInnermostSets(RexNode expression, List<RexNode> calls) {
        List<RexNode> inner = Expressions.operands(expression).stream()
                .filter(operand -> Expressions.behavior(operand).returnsSet())
                .toList();
        inner.forEach(operand -> collectInnermostSets(operand, calls));
        if (inner.isEmpty() && Expressions.behavior(expression).returnsSet() && !calls.contains(expression)) {
            calls.add(expression);
        }
    }

    /** Joins each row to the rows of a query over its columns, and returns the new columns. */
    List<RexNode> expand(RexNode query, List<ColumnType> types, double rows) {
        OuterScope inside = OuterScope.none();
        RowSource source = new RowSource(relation.getCluster(), inside.capture(query), types, rows);
        return extend(
                input -> new Apply(new PgJoin(JoinKind.INNER, input, source, Scalars.ALWAYS), inside.arguments()));
    }
}
