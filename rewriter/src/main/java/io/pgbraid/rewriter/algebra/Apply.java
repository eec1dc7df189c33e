package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** A join whose right side is computed anew for each left row, from the arguments that it is handed. */
public final class Apply extends Operation {
    private final PgJoin join;
    private final List<RexNode> arguments;

    /** @param arguments over the left columns */
    public Apply(PgJoin join, List<RexNode> arguments) {
        super(join.getInputs(), Relations.types(join));
        this.join = join;
        this.arguments = List.copyOf(arguments);
    }

    /** A plain join if the right side turns out to need no argument. */
    public static RelNode of(PgJoin join, List<RexNode> arguments) {
        return Relations.isCorrelated(join.right()) ? new Apply(join, arguments) : join;
    }

    public PgJoin join() {
        return join.with(left(), right(), UnaryOperator.identity());
    }

    public RelNode left() {
        return input(0);
    }

    public RelNode right() {
        return input(1);
    }

    public List<RexNode> arguments() {
        return arguments;
    }

    @Override
    List<RexNode> expressions() {
        return PlanNode.concat(join.expressions(), arguments);
    }

    @Override
    Operation over(List<RelNode> others) {
        return new Apply(join.with(others.get(0), others.get(1), UnaryOperator.identity()), arguments);
    }
}
