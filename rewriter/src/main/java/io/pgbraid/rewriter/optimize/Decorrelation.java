package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexInputRef;
import org.apache.calcite.rex.RexNode;

/**
 * Turns correlated subqueries into joins, from the innermost outwards. Only those that read no table remain, since any
 * node can run them for each row.
 */
public final class Decorrelation {
    private Decorrelation() {}

    public static RelNode apply(RelNode relation) {
        RelNode inner = Relations.mapInputs(relation, Decorrelation::apply);
        if (!(inner instanceof Apply apply)) {
            return inner;
        }
        JoinKind kind = apply.join().kind();
        if (Relations.isTableFree(apply.right()) && (kind == JoinKind.INNER || kind == JoinKind.LEFT)) {
            return apply;
        }
        if (Relations.behavior(apply.right()).isVolatile()) {
            return Lifted.of(apply.right())
                    .filter(lifted -> !Relations.behavior(lifted.relation()).isVolatile())
                    .map(lifted -> join(apply, lifted))
                    .orElseGet(() -> Domain.joinEachRow(apply));
        }
        return Lifted.of(apply.right())
                .map(lifted -> join(apply, lifted))
                .or(() -> GroupedSubquery.join(apply))
                .orElseGet(() -> Domain.join(apply));
    }

    /** Once all its uses of outer values have been lifted to its top, a subquery is an ordinary side of a join. */
    private static RelNode join(Apply apply, Lifted lifted) {
        PgJoin join = apply.join();
        boolean pads = join.kind() != JoinKind.INNER && PgJoin.returnsRight(join.kind());
        boolean marked = pads && !lifted.outputs().stream().allMatch(RexInputRef.class::isInstance);
        RelNode right = marked ? Relations.append(lifted.relation(), List.of(Scalars.marker())) : lifted.relation();
        List<RexNode> rightColumns = Expressions.shift(Relations.columns(right), Relations.width(join.left()));
        UnaryOperator<RexNode> joined = each -> Expressions.substitute(each, rightColumns, apply.arguments());
        List<RexNode> outputs = lifted.outputs().stream().map(joined).toList();
        List<RexNode> left = Relations.columns(join.left());
        List<RexNode> both = PlanNode.concat(left, outputs);
        RelNode result = new PgJoin(
                join.kind(),
                join.left(),
                right,
                Scalars.and(joined.apply(lifted.condition()), Expressions.substitute(join.condition(), both)),
                Expressions.substitute(join.comparison(), both));
        if (!PgJoin.returnsRight(join.kind())) {
            return result;
        }
        UnaryOperator<RexNode> padded =
                each -> marked ? Scalars.onlyIf(rightColumns.get(rightColumns.size() - 1), each) : each;
        return Relations.project(
                result, PlanNode.concat(left, outputs.stream().map(padded).toList()));
    }
}
