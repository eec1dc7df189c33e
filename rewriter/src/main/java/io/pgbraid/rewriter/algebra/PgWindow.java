package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.Frame;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.SortKey;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/**
 * A window operator. It appends one column for each of its window functions, which share a partitioning and an order.
 */
public final class PgWindow extends Operation {
    private final List<Integer> partition;
    private final List<SortKey> order;
    private final List<Call> calls;

    public record Call(RexNode function, Frame frame) {
        public Call map(UnaryOperator<RexNode> rewrite) {
            return new Call(rewrite.apply(function), frame);
        }
    }

    public PgWindow(RelNode input, List<Integer> partition, List<SortKey> order, List<Call> calls) {
        super(List.of(input), PlanNode.concat(Relations.types(input), Expressions.types(functions(calls))));
        this.partition = partition;
        this.order = order;
        this.calls = calls;
    }

    private static List<RexNode> functions(List<Call> calls) {
        return calls.stream().map(Call::function).toList();
    }

    public List<Integer> partition() {
        return partition;
    }

    public List<SortKey> order() {
        return order;
    }

    public List<Call> calls() {
        return calls;
    }

    @Override
    List<RexNode> expressions() {
        return functions(calls);
    }

    @Override
    Operation over(List<RelNode> others) {
        return new PgWindow(others.get(0), partition, order, calls);
    }
}
