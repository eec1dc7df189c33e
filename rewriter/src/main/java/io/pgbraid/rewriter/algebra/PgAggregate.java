package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.NativeType;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** GROUP BY. Its columns are the grouping keys, followed by the measures (the aggregate calls). */
public final class PgAggregate extends Operation {
    private final List<RexNode> keys;
    private final List<List<Integer>> sets;
    private final List<RexNode> measures;
    private final boolean merging;

    /** @param sets grouping sets as positions among the keys; empty for a plain GROUP BY */
    public PgAggregate(RelNode input, List<RexNode> keys, List<List<Integer>> sets, List<RexNode> measures) {
        this(input, keys, sets, measures, false);
    }

    private PgAggregate(
            RelNode input, List<RexNode> keys, List<List<Integer>> sets, List<RexNode> measures, boolean merging) {
        super(List.of(input), Expressions.types(PlanNode.concat(keys, measures)));
        this.keys = List.copyOf(keys);
        this.sets = sets;
        this.measures = List.copyOf(measures);
        this.merging = merging;
    }

    public List<RexNode> keys() {
        return keys;
    }

    public List<List<Integer>> sets() {
        return sets;
    }

    public List<RexNode> measures() {
        return measures;
    }

    /** Whether this is the final stage of a split aggregate, so that no more of its work can move to the nodes. */
    public boolean isMerging() {
        return merging;
    }

    public PgAggregate asMerging() {
        return new PgAggregate(input(), keys, sets, measures, true);
    }

    /** Whether it returns exactly one row. */
    public boolean isScalar() {
        return keys.isEmpty() && sets.isEmpty();
    }

    /** Whether the order of its input cannot show in its results, not even by rounding. */
    boolean isExact() {
        return measures.stream().allMatch(measure -> {
            NativeType type = Expressions.type(measure).nativeType();
            return Expressions.measureOf(measure).ignoresOrder() && type != null && !type.isFloat();
        });
    }

    @Override
    List<RexNode> expressions() {
        return PlanNode.concat(keys, measures);
    }

    @Override
    Operation over(List<RelNode> others) {
        return new PgAggregate(others.get(0), keys, sets, measures, merging);
    }
}
