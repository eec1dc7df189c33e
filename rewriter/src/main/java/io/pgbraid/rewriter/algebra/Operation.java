package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.ArrayList;
import java.util.List;
import org.apache.calcite.plan.RelOptCluster;
import org.apache.calcite.plan.RelTraitSet;
import org.apache.calcite.rel.AbstractRelNode;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.RelWriter;
import org.apache.calcite.rex.RexNode;

/** An operator for which Calcite has no counterpart with PostgreSQL's meaning. */
public abstract class Operation extends AbstractRelNode {
    private final List<RelNode> inputs;

    Operation(RelOptCluster cluster, List<RelNode> inputs, List<ColumnType> columns) {
        super(cluster, cluster.traitSet());
        WorkLimit.step();
        this.inputs = new ArrayList<>(inputs);
        this.rowType = PgType.row(columns);
    }

    Operation(List<RelNode> inputs, List<ColumnType> columns) {
        this(inputs.get(0).getCluster(), inputs, columns);
    }

    /** The only input, or the first. */
    public RelNode input() {
        return input(0);
    }

    RelNode input(int index) {
        return inputs.get(index).stripped();
    }

    List<RexNode> expressions() {
        return List.of();
    }

    /** The same operator over other inputs. */
    Operation over(List<RelNode> others) {
        return this;
    }

    @Override
    public final List<RelNode> getInputs() {
        return List.copyOf(inputs);
    }

    @Override
    public final void replaceInput(int index, RelNode input) {
        inputs.set(index, input);
    }

    @Override
    public final RelNode copy(RelTraitSet traits, List<RelNode> others) {
        return over(others);
    }

    /** The id keeps Calcite from taking two operators for one. */
    @Override
    public final RelWriter explainTerms(RelWriter writer) {
        inputs.forEach(input -> writer.input("input", input));
        return writer.item("id", id);
    }
}
