package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.JoinKind;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/**
 * A join. Right joins are written as left joins with the sides swapped. Its conditions number the left columns first,
 * and then the right.
 */
public final class PgJoin extends Operation {
    private final JoinKind kind;
    private final RexNode condition;
    private final RexNode comparison;

    /** @param comparison the test of IN or ANY, whose NULL counts; only MARK and NULL_AWARE_ANTI have one */
    public PgJoin(JoinKind kind, RelNode left, RelNode right, RexNode condition, RexNode comparison) {
        super(List.of(left, right), kind.columns(Relations.types(left), Relations.types(right)));
        this.kind = kind;
        this.condition = condition;
        this.comparison = comparison;
    }

    public PgJoin(JoinKind kind, RelNode left, RelNode right, RexNode condition) {
        this(kind, left, right, condition, Scalars.ALWAYS);
    }

    public static boolean returnsRight(JoinKind kind) {
        return kind == JoinKind.INNER || kind == JoinKind.LEFT || kind == JoinKind.FULL || kind == JoinKind.SINGLE;
    }

    public JoinKind kind() {
        return kind;
    }

    public RelNode left() {
        return input(0);
    }

    public RelNode right() {
        return input(1);
    }

    public RexNode condition() {
        return condition;
    }

    public RexNode comparison() {
        return comparison;
    }

    public PgJoin with(RelNode left, RelNode right, UnaryOperator<RexNode> rewrite) {
        return new PgJoin(kind, left, right, rewrite.apply(condition), rewrite.apply(comparison));
    }

    /** The same rows from an inner or full join that has its sides the other way round. */
    public RelNode swapped() {
        int leftWidth = Relations.width(left());
        int rightWidth = Relations.width(right());
        UnaryOperator<RexNode> move = each ->
                Expressions.renumber(each, column -> column < leftWidth ? column + rightWidth : column - leftWidth);
        return Relations.project(
                with(right(), left(), move),
                Relations.columns(this).stream().map(move).toList());
    }

    @Override
    List<RexNode> expressions() {
        return List.of(condition, comparison);
    }

    @Override
    Operation over(List<RelNode> others) {
        return with(others.get(0), others.get(1), UnaryOperator.identity());
    }
}
