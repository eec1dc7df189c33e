package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgJoin;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.algebra.RowSource;
import io.pgbraid.rewriter.algebra.TableRead;
import io.pgbraid.rewriter.physical.JoinKind;
import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.UnaryOperator;
import org.apache.calcite.plan.RelOptCostImpl;
import org.apache.calcite.plan.RelOptRule;
import org.apache.calcite.plan.hep.HepMatchOrder;
import org.apache.calcite.plan.hep.HepPlanner;
import org.apache.calcite.plan.hep.HepProgram;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;
import org.apache.calcite.util.ImmutableBitSet;

/** Divides a query between the nodes and the proxy. */
public final class Distribution {
    /** Where several rules match one operator, the one that moves the most work to the nodes comes first. */
    static final List<RelOptRule> RULES = List.of(
            new PullGatherAboveFilter(),
            new PullGatherAboveProject(),
            new PullGatherAboveJoin(),
            new PullGatherAboveApply(),
            new PullGatherAboveAggregate(),
            new SplitAggregate(),
            new ComputeArgumentsOnNodes(),
            new SplitAggregateBelowJoin(),
            new PullGatherAboveWindow(),
            new PullGatherAboveSetOperation(),
            new MergeSortedStreams(),
            new PushLimitIntoGather(),
            new PushLimitBelowJoin(),
            new PushDistinctOnIntoGather());

    private final Shipping shipping;

    public Distribution(Shipping shipping) {
        this.shipping = shipping;
    }

    public RelNode apply(RelNode relation) {
        return pullUp(seed(relation));
    }

    /** Applies the rules until none of them matches any more. */
    static RelNode pullUp(RelNode relation) {
        if (relation instanceof Gather) {
            return relation;
        }
        HepProgram program = HepProgram.builder()
                .addMatchOrder(HepMatchOrder.BOTTOM_UP)
                .addRuleCollection(RULES)
                .build();
        HepPlanner planner = new HepPlanner(program, null, true, null, RelOptCostImpl.FACTORY);
        planner.setRoot(relation);
        return planner.findBestExp();
    }

    /** Puts a Gather above each leaf. How to join depends on where the sides end up, so those are finished first. */
    private RelNode seed(RelNode relation) {
        if (relation instanceof TableRead table) {
            return new Gather(table, table.locus());
        } else if (relation instanceof RowSource source) {
            return new Gather(source, GatherRule.admit(source, Locus.EVERYWHERE).orElseThrow());
        } else if (relation instanceof Apply apply) {
            return Relations.withInputs(apply, List.of(seed(apply.left()), apply.right()));
        } else if (relation instanceof PgJoin join) {
            return join.kind() == JoinKind.INNER
                    ? new JoinOrder(new JoinGraph(join, this::apply), shipping).best()
                    : outer(join);
        }
        return Relations.mapInputs(relation, relation instanceof PgSetOperation ? this::apply : this::seed);
    }

    private RelNode outer(PgJoin join) {
        RelNode right = apply(join.right());
        if (join.kind() == JoinKind.SEMI || join.kind() == JoinKind.ANTI) {
            Optional<RelNode> sunk = belowJoins(join.left()).flatMap(inner -> sink(join, right));
            if (sunk.isPresent()) {
                return seed(sunk.get());
            }
        }
        RelNode pulled = pullUp(join.with(apply(join.left()), right, UnaryOperator.identity()));
        return pulled instanceof PgJoin apart ? new JoinExchanges(apart, shipping).cheapest() : pulled;
    }

    private static Optional<PgJoin> belowJoins(RelNode relation) {
        RelNode below = Relations.isSelection(relation) ? relation.getInput(0) : relation;
        return below instanceof PgJoin join
                        && Set.of(JoinKind.INNER, JoinKind.SEMI, JoinKind.ANTI).contains(join.kind())
                ? Optional.of(join)
                : Optional.empty();
    }

    /** A semi join is a filter, so it can go down through other joins to the one table that it is co-located with. */
    private Optional<RelNode> sink(PgJoin filter, RelNode right) {
        RelNode left = filter.left();
        Optional<PgJoin> below = belowJoins(left);
        if (below.isEmpty()) {
            boolean simple =
                    !Relations.contains(left, PgJoin.class::isInstance) && !Expressions.isVolatile(filter.condition());
            return simple
                    ? Optional.of(pullUp(filter.with(apply(left), right, UnaryOperator.identity())))
                            .filter(Gather.class::isInstance)
                    : Optional.empty();
        }
        PgJoin join = below.get();
        ImmutableBitSet read =
                Expressions.columns(filter.condition()).intersect(ImmutableBitSet.range(Relations.width(left)));
        List<RexNode> outputs = Relations.projection(left);
        ImmutableBitSet needed =
                Expressions.columns(read.stream().mapToObj(outputs::get).toList());
        int width = Relations.width(join.left());
        int side = needed.length() <= width ? 0 : 1;
        if (needed.isEmpty() || (side == 1 && needed.nextSetBit(0) < width)) {
            return Optional.empty();
        }
        RelNode target = join.getInput(side);
        List<RexNode> columns = PlanNode.concat(
                outputs.stream()
                        .map(output -> Expressions.renumber(output, column -> Math.max(0, column - side * width)))
                        .toList(),
                Expressions.shift(Relations.columns(right), Relations.width(target)));
        return sink(filter.with(target, right, each -> Expressions.substitute(each, columns)), right)
                .map(sunk -> side == 0 ? List.of(sunk, join.right()) : List.of(join.left(), sunk))
                .map(inputs -> Relations.project(Relations.withInputs(join, inputs), outputs));
    }
}
