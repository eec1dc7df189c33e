package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Equality;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.Scalars;
import io.pgbraid.rewriter.optimize.Estimates;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/**
 * A tree of inner joins as a set of leaves and conditions. Columns are numbered across all leaves. Columns that are
 * equated form classes, so that {@code a = b AND b = c} also lets a meet c.
 */
final class JoinGraph {
    private final UnaryOperator<RelNode> finisher;
    private final List<RelNode> leaves = new ArrayList<>();
    private final List<Integer> offsets = new ArrayList<>();
    private final List<RexNode> columns = new ArrayList<>();
    private final List<Double> distinct = new ArrayList<>();
    private final List<ImmutableBitSet> classes = new ArrayList<>();
    private final Map<RexNode, ImmutableBitSet> others = new LinkedHashMap<>();
    private final List<RexNode> late = new ArrayList<>();
    private final List<RexNode> outputs;

    /** @param finisher divides a leaf between the nodes and the proxy */
    JoinGraph(PgJoin join, UnaryOperator<RelNode> finisher) {
        this.finisher = finisher;
        this.outputs = add(join);
    }

    private List<RexNode> add(RelNode relation) {
        RelNode below = Relations.isSelection(relation) ? relation.getInput(0) : relation;
        if (below instanceof PgJoin join && join.kind() == JoinKind.INNER) {
            List<RexNode> both = PlanNode.concat(add(join.left()), add(join.right()));
            Expressions.conjuncts(Expressions.substitute(join.condition(), both))
                    .forEach(this::addCondition);
            return below == relation ? both : Expressions.substitute(Relations.projection(relation), both);
        }
        RelNode leaf = finisher.apply(relation);
        List<RexNode> own = Expressions.shift(Relations.columns(leaf), columns.size());
        leaves.add(leaf);
        offsets.add(columns.size());
        columns.addAll(own);
        distinct.addAll(Estimates.of(leaf).distinct());
        return own;
    }

    private void addCondition(RexNode conjunct) {
        ImmutableBitSet read = Expressions.columns(conjunct);
        if (Expressions.isVolatile(conjunct)
                || Expressions.behavior(conjunct).homeOnly()
                || leavesOf(read).cardinality() < 2) {
            late.add(conjunct);
            return;
        }
        List<ImmutableBitSet> touched =
                classes.stream().filter(read::intersects).toList();
        ImmutableBitSet merged = read.union(ImmutableBitSet.union(touched));
        // A class holds one column of a leaf at most, because only a join ever tests its equalities.
        if (Equality.equatesColumns(conjunct) && leavesOf(merged).cardinality() == merged.cardinality()) {
            classes.removeAll(touched);
            classes.add(merged);
        } else {
            others.put(conjunct, read);
        }
    }

    private ImmutableBitSet leavesOf(ImmutableBitSet read) {
        return ImmutableBitSet.of(IntStream.range(0, leaves.size())
                .filter(leaf -> columnsOf(leaf).intersects(read))
                .toArray());
    }

    List<RelNode> leaves() {
        return leaves;
    }

    ImmutableBitSet columnsOf(int leaf) {
        return ImmutableBitSet.range(offsets.get(leaf), offsets.get(leaf) + Relations.width(leaves.get(leaf)));
    }

    /**
     * The conditions that can first be tested when two sets of columns meet. Where a class of equal columns holds a
     * shard key, the equality uses that key, so that a co-located join is recognized.
     */
    List<RexNode> between(ImmutableBitSet left, ImmutableBitSet right, ImmutableBitSet keys) {
        List<RexNode> conditions = new ArrayList<>();
        for (ImmutableBitSet members : classes) {
            if (members.intersects(left) && members.intersects(right)) {
                conditions.add(Scalars.compare(
                        speaker(members.intersect(left), keys), "=", speaker(members.intersect(right), keys)));
            }
        }
        ImmutableBitSet both = left.union(right);
        others.forEach((conjunct, read) -> {
            if (both.contains(read) && !left.contains(read) && !right.contains(read)) {
                conditions.add(conjunct);
            }
        });
        return conditions;
    }

    private RexNode speaker(ImmutableBitSet members, ImmutableBitSet keys) {
        return columns.get((members.intersects(keys) ? members.intersect(keys) : members).nextSetBit(0));
    }

    double selectivity(List<RexNode> conditions) {
        return Estimates.joinSelectivity(conditions, distinct);
    }

    /** @param layout the column that each position of the joined leaves holds */
    RelNode finish(RelNode joined, List<Integer> layout) {
        UnaryOperator<RexNode> placed = each -> Expressions.renumber(each, layout::indexOf);
        return Relations.project(
                Relations.filter(joined, late.stream().map(placed).toList()),
                outputs.stream().map(placed).toList());
    }
}
