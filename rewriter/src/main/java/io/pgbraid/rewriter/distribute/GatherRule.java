package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.budget.WorkLimit;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.plan.RelOptRule;
import org.apache.calcite.plan.RelOptRuleCall;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** A rule that moves one kind of operator, or a part of its work, into the Gathers below it. */
abstract class GatherRule<R extends RelNode> extends RelOptRule {
    GatherRule(Class<R> kind) {
        super(operand(kind, any()));
    }

    /** Empty if the rule declines. */
    abstract Optional<RelNode> rewrite(R operator);

    @Override
    public final void onMatch(RelOptRuleCall call) {
        WorkLimit.step();
        rewrite(call.rel(0)).ifPresent(call::transformTo);
    }

    /** The input if it is a Gather, for an operator that keeps the order of its rows. */
    static Optional<Gather> gather(RelNode input) {
        return input.stripped() instanceof Gather gather ? Optional.of(gather) : Optional.empty();
    }

    /**
     * The input if it is a Gather, for an operator that ignores the order of its rows. The Gather's sort keys are
     * dropped.
     */
    static Optional<Gather> unordered(RelNode input) {
        RelNode top = input.stripped();
        List<RexNode> outputs = Relations.projection(top);
        return gather(Relations.isSelection(top) ? Relations.belowProjection(top) : top)
                .map(below -> new Gather(
                        Relations.project(below.fragment(), outputs),
                        below.locus().through(outputs)));
    }

    /**
     * The nodes on which the operator would run above a fragment of this locus, or empty if it cannot. An operator such
     * as random() or LIMIT could give different rows on each copy of a reference table, so the home node alone computes
     * it.
     */
    static Optional<Locus> admit(RelNode operator, Locus locus) {
        boolean homeOnly = Relations.ownBehavior(operator).homeOnly();
        if (locus instanceof Locus.Spread) {
            return homeOnly ? Optional.empty() : Optional.of(locus);
        }
        return Optional.of(homeOnly || !Relations.isRepeatableStep(operator) ? Locus.HOME : locus);
    }

    /** The Gather with a unary operator on top of its fragment, whose columns and order it keeps. */
    static Optional<RelNode> absorb(RelNode operator, Gather gather, RelNode fragment) {
        return admit(operator, gather.locus())
                .map(locus -> new Gather(Relations.withInputs(operator, List.of(fragment)), locus, gather.order()));
    }
}
