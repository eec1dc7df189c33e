package io.pgbraid.rewriter.optimize;

import static java.util.Objects.requireNonNull;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.DistinctOn;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgLock;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.PgSort;
import io.pgbraid.rewriter.algebra.PgWindow;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/** Moves each condition as close to the tables as its meaning allows. A volatile one stays where it was written. */
public final class FilterPushdown {
    private FilterPushdown() {}

    public static RelNode apply(RelNode relation) {
        return push(relation, List.of());
    }

    static RelNode push(RelNode relation, List<RexNode> conjuncts) {
        if (relation instanceof Filter filter) {
            return filter(filter, conjuncts);
        } else if (relation instanceof PgJoin join) {
            return new JoinPushdown(join).push(conjuncts);
        } else if (relation instanceof PgSetOperation) {
            return Relations.mapInputs(relation, input -> push(input, conjuncts));
        } else if (relation instanceof Apply apply) {
            int leftWidth = Relations.width(apply.left());
            Map<Boolean, List<RexNode>> early =
                    split(conjuncts, conjunct -> Expressions.readsOnly(conjunct, 0, leftWidth));
            RelNode left = push(apply.left(), requireNonNull(early.get(true)));
            return Relations.filter(
                    Relations.withInputs(apply, List.of(left, apply.right())), requireNonNull(early.get(false)));
        }
        Map<Integer, RexNode> passing = passingColumns(relation);
        boolean open = !passing.isEmpty() || relation instanceof Project;
        Map<Boolean, List<RexNode>> below = split(
                conjuncts,
                conjunct -> open
                        && passing.keySet()
                                .containsAll(Expressions.columns(conjunct).asList()));
        List<RexNode> pushed = requireNonNull(below.get(true)).stream()
                .map(conjunct -> Expressions.replace(conjunct, part -> passing.get(Expressions.columnIndex(part))))
                .flatMap(conjunct -> Expressions.conjuncts(conjunct).stream())
                .toList();
        return Relations.filter(
                Relations.mapInputs(relation, input -> push(input, pushed)), requireNonNull(below.get(false)));
    }

    private static RelNode filter(Filter filter, List<RexNode> outer) {
        Map<Boolean, List<RexNode>> staying =
                split(Expressions.conjuncts(filter.getCondition()), Expressions::isVolatile);
        List<RexNode> own = requireNonNull(staying.get(false)).stream()
                .flatMap(conjunct ->
                        Conditions.factored(conjunct, filter.getCluster().getRexBuilder()).stream())
                .toList();
        RelNode input = push(
                filter.getInput(),
                PlanNode.concat(own, outer).stream().distinct().toList());
        return Relations.filter(input, requireNonNull(staying.get(true)));
    }

    /** The outputs by which rows may be dropped before the operator as well as after it, in terms of its input. */
    private static Map<Integer, RexNode> passingColumns(RelNode relation) {
        Map<Integer, RexNode> columns = new HashMap<>();
        List<RexNode> computed = List.of();
        List<Integer> unchanged = List.of();
        if (relation instanceof Project project) {
            computed = project.getProjects();
        } else if (relation instanceof PgAggregate aggregate && aggregate.sets().isEmpty()) {
            computed = aggregate.keys();
        } else if (relation instanceof PgWindow window) {
            unchanged = window.partition();
        } else if (relation instanceof DistinctOn distinct) {
            unchanged = distinct.keys();
        } else if (relation instanceof PgSort || relation instanceof PgLock) {
            computed = Relations.columns(relation);
        }
        for (int column = 0; column < computed.size(); column++) {
            if (Expressions.canInline(List.of(computed.get(column)))) {
                columns.put(column, computed.get(column));
            }
        }
        unchanged.forEach(column -> columns.put(column, Relations.column(relation, column)));
        return columns;
    }

    private static Map<Boolean, List<RexNode>> split(List<RexNode> conjuncts, Predicate<RexNode> test) {
        return conjuncts.stream().collect(Collectors.partitioningBy(test));
    }
}
