package io.pgbraid.rewriter.optimize;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Collectors;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/**
 * A correlated subquery in the form of a projection and a filter above an uncorrelated relation. Only the projection
 * and the filter use outer values, so the relation can be joined, with the filter as the join's condition.
 *
 * @param condition over the relation's columns, like the outputs
 */
record Lifted(RelNode relation, RexNode condition, List<RexNode> outputs) {
    /** Empty if an argument is used below something that a filter cannot pass. */
    static Optional<Lifted> of(RelNode query) {
        if (!Relations.isCorrelated(query)) {
            return Optional.of(new Lifted(query, Scalars.ALWAYS, Relations.columns(query)));
        } else if (query instanceof Filter filter) {
            return of(filter.getInput()).map(input -> input.filter(filter.getCondition()));
        } else if (query instanceof Project project && Expressions.canInline(project.getProjects())) {
            return of(project.getInput()).map(input -> input.project(project.getProjects()));
        } else if (query instanceof PgSort sort) {
            return of(sort.input());
        } else if (query instanceof PgJoin join && join.kind() != JoinKind.FULL) {
            return of(join.left()).flatMap(left -> of(join.right()).flatMap(right -> left.join(join, right)));
        }
        return Optional.empty();
    }

    private Lifted project(List<RexNode> expressions) {
        return new Lifted(relation, condition, Expressions.substitute(expressions, outputs));
    }

    private Lifted filter(RexNode added) {
        Map<Boolean, List<RexNode>> lifted = Expressions.conjuncts(Expressions.substitute(added, outputs)).stream()
                .flatMap(conjunct ->
                        Conditions.factored(conjunct, relation.getCluster().getRexBuilder()).stream())
                .collect(Collectors.partitioningBy(
                        conjunct -> Expressions.isCorrelated(conjunct) || Expressions.isVolatile(conjunct)));
        return new Lifted(
                Relations.filter(relation, requireNonNull(lifted.get(false))),
                Scalars.and(condition, Scalars.and(requireNonNull(lifted.get(true)))),
                outputs);
    }

    private Optional<Lifted> join(PgJoin join, Lifted right) {
        int width = Relations.width(relation);
        List<RexNode> both = PlanNode.concat(outputs, Expressions.shift(right.outputs, width));
        if (join.kind() == JoinKind.INNER) {
            RelNode product = new PgJoin(JoinKind.INNER, relation, right.relation, Scalars.ALWAYS);
            return Optional.of(
                    new Lifted(product, Scalars.and(condition, Expressions.shift(right.condition, width)), both)
                            .filter(join.condition()));
        }
        PgJoin moved = join.with(relation, join.right(), each -> Expressions.substitute(each, both));
        List<RexNode> added = Relations.columns(moved, width, Relations.width(moved));
        return Relations.isCorrelated(moved)
                ? Optional.empty()
                : Optional.of(new Lifted(moved, condition, PlanNode.concat(outputs, added)));
    }
}
