package io.pgbraid.rewriter.bind;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Form;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowSource;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/**
 * Keeps a subquery from computing with the values of outer rows that never reach it. In {@code CASE WHEN t.n <> 0 THEN
 * (SELECT sum(qty / t.n) ...) END} the subquery becomes a join, which meets every row. So it gets the condition as one
 * more argument, and divides only where that holds. Plain comparisons cannot fail and stay as they are, so a join on the
 * shard key is still recognized.
 *
 * @param condition when the subquery is evaluated
 */
record SubqueryGuard(RexNode condition) {
    private static final Set<String> HARMLESS = Set.of(
            "=",
            "<>",
            "<",
            "<=",
            ">",
            ">=",
            "in",
            "not in",
            "= any",
            "between",
            "is null",
            "is not null",
            "is distinct from",
            Equality.NULL_SAFE,
            "collate",
            "array");

    /** @param call a {@link Form.Subquery} with its operands */
    RexNode protect(RexNode call) {
        if (condition.equals(Scalars.ALWAYS)) {
            return call;
        }
        Form.Subquery subquery = (Form.Subquery) requireNonNull(Expressions.form(call));
        List<RexNode> given = Expressions.operands(call);
        List<RexNode> operands = new ArrayList<>(given.subList(0, subquery.arguments()));
        RelNode query = inside(operands.size()).protect(subquery.query());
        int arguments = usesArgument(query, operands.size()) ? operands.size() + 1 : operands.size();
        if (arguments > operands.size()) {
            operands.add(condition);
        }
        given.stream()
                .skip(subquery.arguments())
                .map(compared -> Expressions.contains(compared, Form.Subquery.class)
                        ? compared
                        : protect(compared, value -> !Expressions.columns(value).isEmpty()))
                .forEach(operands::add);
        return Scalars.call(
                new Form.Subquery(subquery.spelling(), query, arguments, subquery.scalar(), subquery.comparison()),
                Expressions.type(call),
                operands);
    }

    private static SubqueryGuard inside(int argument) {
        return new SubqueryGuard(Scalars.argument(argument, ColumnType.BOOLEAN));
    }

    private static boolean usesArgument(RelNode relation, int index) {
        return Relations.usesArgument(relation, new Form.Argument(index)::equals);
    }

    private RelNode protect(RelNode relation) {
        if (!Relations.isCorrelated(relation)) {
            return relation;
        }
        UnaryOperator<RexNode> guarded = each -> protect(each, Expressions::isCorrelated);
        if (relation instanceof Apply apply) {
            List<RexNode> arguments =
                    new ArrayList<>(apply.arguments().stream().map(guarded).toList());
            RelNode right = arguments.stream().anyMatch(Expressions::isCorrelated)
                    ? inside(arguments.size()).protect(apply.right())
                    : apply.right();
            if (usesArgument(right, arguments.size())) {
                arguments.add(condition);
            }
            return new Apply(apply.join().with(protect(apply.left()), right, guarded), arguments);
        } else if (relation instanceof Filter filter) {
            return Relations.filter(protect(filter.getInput()), List.of(guarded.apply(filter.getCondition())));
        } else if (relation instanceof Project project) {
            return Relations.project(
                    protect(project.getInput()),
                    project.getProjects().stream().map(guarded).toList());
        } else if (relation instanceof PgJoin join) {
            return join.with(protect(join.left()), protect(join.right()), guarded);
        } else if (relation instanceof PgAggregate groups) {
            return new PgAggregate(
                    protect(groups.input()),
                    groups.keys().stream().map(guarded).toList(),
                    groups.sets(),
                    groups.measures().stream().map(guarded).toList());
        } else if (relation instanceof PgWindow window) {
            return new PgWindow(
                    protect(window.input()),
                    window.partition(),
                    window.order(),
                    window.calls().stream().map(call -> call.map(guarded)).toList());
        } else if (relation instanceof RowSource source) {
            return Relations.filter(source, List.of(condition));
        }
        return Relations.mapInputs(relation, this::protect);
    }

    /** @param readsOuter whether a part depends on the outer row */
    private RexNode protect(RexNode expression, Predicate<RexNode> readsOuter) {
        List<RexNode> operands = Expressions.operands(expression);
        if (operands.isEmpty() || !readsOuter.test(expression)) {
            return expression;
        }
        Form form = Expressions.form(expression);
        boolean mayFail = (form instanceof Form.Template || form instanceof Form.Cast)
                && !HARMLESS.contains(Expressions.name(expression))
                && Expressions.type(expression).canShip();
        return mayFail
                ? Scalars.onlyIf(condition, expression)
                : Scalars.withOperands(
                        expression,
                        operands.stream().map(part -> protect(part, readsOuter)).toList());
    }
}
