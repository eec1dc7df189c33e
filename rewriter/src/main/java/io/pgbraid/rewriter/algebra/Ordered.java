package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.SortKey;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/** A relation with the keys that it is sorted by, which are appended as columns where a projection had dropped them. */
public record Ordered(RelNode relation, List<SortKey> keys) {
    public static Ordered of(RelNode relation) {
        return of(relation, unsorted -> new Ordered(unsorted, List.of()));
    }

    /** Also spells out the order of a UNION ALL, which returns one branch after the other. */
    public static Ordered withBranches(RelNode relation) {
        return of(relation, Ordered::byBranch);
    }

    /** Appends the branch's number, and then each branch's own sort keys, which are NULL in the other branches. */
    private static Ordered byBranch(RelNode relation) {
        if (!PgSetOperation.isUnion(relation)) {
            return new Ordered(relation, List.of());
        }
        int width = Relations.width(relation);
        List<Ordered> branches =
                relation.getInputs().stream().map(Ordered::withBranches).toList();
        List<SortKey> keys = new ArrayList<>(List.of(SortKey.ascending(width)));
        branches.forEach(branch -> branch.keys.forEach(key -> keys.add(key.on(width + keys.size()))));
        List<RelNode> inputs = new ArrayList<>();
        for (int number = 0; number < branches.size(); number++) {
            RelNode rows = branches.get(number).relation;
            List<RexNode> columns = new ArrayList<>(Relations.columns(rows, 0, width));
            columns.add(Scalars.bigint(number));
            for (int other = 0; other < branches.size(); other++) {
                for (SortKey key : branches.get(other).keys) {
                    RexNode column = Relations.column(branches.get(other).relation, key.column());
                    columns.add(other == number ? column : Scalars.literal(null, Expressions.type(column)));
                }
            }
            inputs.add(Relations.project(rows, columns));
        }
        return new Ordered(Relations.withInputs(relation, inputs), keys);
    }

    private static Ordered of(RelNode relation, Function<RelNode, Ordered> unsorted) {
        if (relation instanceof PgSort sort) {
            return new Ordered(sort, sort.keys());
        }
        boolean keepsOrder = relation instanceof Project
                || relation instanceof Filter
                || relation instanceof PgLimit
                || relation instanceof DistinctOn;
        if (!keepsOrder) {
            return unsorted.apply(relation);
        }
        Ordered input = of(relation.getInput(0), unsorted);
        if (input.keys.isEmpty()) {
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
