package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import org.apache.calcite.plan.Strong;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.sql.SqlKind;
import org.apache.calcite.util.ImmutableBitSet;

/**
 * Moves the conditions of one join, and those above it, into the join's sides where that keeps the result. It also
 * turns an outer join into an inner one if WHERE would drop its padded rows anyway.
 */
final class JoinPushdown {
    private final PgJoin join;
    private final int leftWidth;
    private final int width;
    private final List<RexNode> left = new ArrayList<>();
    private final List<RexNode> right = new ArrayList<>();

    JoinPushdown(PgJoin join) {
        this.join = join;
        this.leftWidth = Relations.width(join.left());
        this.width = leftWidth + Relations.width(join.right());
    }

    RelNode push(List<RexNode> where) {
        boolean needsLeft = rejectsNulls(where, 0, leftWidth);
        boolean needsRight = rejectsNulls(where, leftWidth, width);
        JoinKind kind = join.kind();
        if (kind == JoinKind.FULL && needsRight && !needsLeft) {
            return FilterPushdown.push(join.swapped(), where);
        }
        kind = kind == JoinKind.FULL && needsLeft ? JoinKind.LEFT : kind;
        kind = kind == JoinKind.LEFT && needsRight ? JoinKind.INNER : kind;
        List<RexNode> on = new ArrayList<>();
        Expressions.conjuncts(join.condition())
                .forEach(conjunct -> on.addAll(
                        Conditions.factored(conjunct, join.getCluster().getRexBuilder())));
        List<RexNode> above = new ArrayList<>();
        (kind == JoinKind.INNER ? on : above).addAll(where);
        if (kind != JoinKind.FULL) {
            share(kind, on, above);
        }
        RelNode pushed = new PgJoin(
                kind,
                FilterPushdown.push(join.left(), left.stream().distinct().toList()),
                FilterPushdown.push(
                        join.right(),
                        Expressions.shift(right.stream().distinct().toList(), -leftWidth)),
                Scalars.and(on),
                join.comparison());
        return Relations.filter(pushed, above);
    }

    /** Whether the rows that an outer join pads in this range are dropped anyway. */
    private static boolean rejectsNulls(List<RexNode> conjuncts, int from, int to) {
        return conjuncts.stream().anyMatch(conjunct -> rejectsNulls(conjunct, ImmutableBitSet.range(from, to)));
    }

    private static boolean rejectsNulls(RexNode condition, ImmutableBitSet padded) {
        List<RexNode> operands = Expressions.operands(condition);
        if (condition.isA(SqlKind.OR)) {
            return operands.stream().allMatch(branch -> rejectsNulls(branch, padded));
        }
        if (condition.isA(SqlKind.AND)) {
            return operands.stream().anyMatch(part -> rejectsNulls(part, padded));
        }
        boolean testsFirst = Set.of("in", "between", "= any", "is not null").contains(Expressions.name(condition));
        return Strong.isNull(testsFirst ? operands.get(0) : condition, padded);
    }

    /**
     * A condition of ON may always filter the right side. It may filter the left side only if the join drops left rows
     * that have no match.
     */
    private void share(JoinKind kind, List<RexNode> on, List<RexNode> above) {
        boolean dropsLeft = kind == JoinKind.INNER || kind == JoinKind.SEMI;
        move(above, left, 0, leftWidth);
        List<RexNode> derived = new ArrayList<>(Conditions.transitive(PlanNode.concat(left, on)));
        for (RexNode conjunct : on) {
            Conditions.impliedFor(conjunct, 0, leftWidth).ifPresent(derived::add);
            Conditions.impliedFor(conjunct, leftWidth, width).ifPresent(derived::add);
        }
        for (List<RexNode> conjuncts : List.of(on, derived)) {
            if (dropsLeft) {
                move(conjuncts, left, 0, leftWidth);
            }
            move(conjuncts, right, leftWidth, width);
        }
    }

    private static void move(List<RexNode> conjuncts, List<RexNode> side, int from, int to) {
        Predicate<RexNode> fits =
                conjunct -> Expressions.readsOnly(conjunct, from, to) && !Expressions.isVolatile(conjunct);
        conjuncts.stream().filter(fits).forEach(side::add);
        conjuncts.removeIf(fits);
    }
}
