package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.WorkLimit;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.Relations;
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

    /** Likewise for an operator to which order means nothing, so that sort keys need not be carried along. */
    static Optional<Gather> unordered(RelNode input) {
        RelNode top = input.stripped();
        List<RexNode> outputs = Relations.projection(top);
        return gather(Relations.isSelection(top) ? Relations.belowProjection(top) : top)
                .map(below -> new Gather(
                        Relations.project(below.fragment(), outputs),
                        below.locus().through(outputs)));
    }

    /**
     * Where the operator runs if it joins a fragment of this locus. Copies of a reference table would disagree about
     * what cannot be repeated, so one node has to compute that.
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
