package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.syntax.QueryBody.SetOperator;
import java.util.List;
import org.apache.calcite.rel.RelNode;

/** UNION ALL of any number of inputs, or INTERSECT or EXCEPT of two. The inputs have the same types. */
public final class PgSetOperation extends Operation {
    private final SetOperator operator;
    private final boolean all;

    public PgSetOperation(SetOperator operator, boolean all, List<RelNode> inputs) {
        super(inputs, Relations.types(inputs.get(0)));
        this.operator = operator;
        this.all = all;
    }

    public static boolean isUnion(RelNode relation) {
        return relation instanceof PgSetOperation operation && operation.operator == SetOperator.UNION;
    }

    public SetOperator operator() {
        return operator;
    }

    public boolean all() {
        return all;
    }

    @Override
    Operation over(List<RelNode> others) {
        return new PgSetOperation(operator, all, others);
    }
}
