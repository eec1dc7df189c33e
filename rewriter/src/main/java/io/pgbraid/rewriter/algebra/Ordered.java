package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.List;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/** A relation with the keys that it is sorted by, which are appended as columns where a projection had dropped them. */
public record Ordered(RelNode relation, List<SortKey> keys) {
    public static Ordered of(RelNode relation) {
        if (relation instanceof PgSort sort) {
            return new Ordered(sort, sort.keys());
        }
        boolean keepsOrder = relation instanceof Project
                || relation instanceof Filter
                || relation instanceof PgLimit
                || relation instanceof DistinctOn;
        Ordered input = keepsOrder ? of(relation.getInput(0)) : null;
        if (input == null || input.keys.isEmpty()) {
            return new Ordered(relation, List.of());
        }
        return relation instanceof Project project
                ? input.project(project.getProjects())
                : new Ordered(Relations.withInputs(relation, List.of(input.relation)), input.keys);
    }

    /** The expressions, followed by those sort keys that are not among them. */
    public Ordered project(List<RexNode> expressions) {
        List<RexNode> outputs = new ArrayList<>(expressions);
        List<SortKey> moved = keys.stream()
                .map(key -> key.on(Expressions.intern(outputs, Relations.column(relation, key.column()))))
                .toList();
        return new Ordered(Relations.project(relation, outputs), moved);
    }

    /** An aggregate that would see its rows in this order anyway, with the order spelled out so that it cannot be lost. */
    public RexNode impose(RexNode call) {
        Form.Measure measure = Expressions.measureOf(call);
        if (keys.isEmpty()
                || measure.ignoresOrder()
                || measure.distinct()
                || !measure.order().isEmpty()
                || measure.arguments() == 0) {
            return call;
        }
        List<RexNode> operands = new ArrayList<>(Expressions.operands(call));
        operands.addAll(
                measure.arguments(),
                keys.stream()
                        .map(key -> Relations.column(relation, key.column()))
                        .toList());
        Form.Measure sorted = new Form.Measure(
                measure.function(),
                measure.name(),
                measure.arguments(),
                false,
                keys.stream().map(Direction::of).toList(),
                false,
                measure.filtered(),
                measure.behavior());
        return Scalars.call(sorted, Expressions.type(call), operands);
    }
}
