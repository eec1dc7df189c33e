package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Apply;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.Relations;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;

/** A lateral subquery that reads no table, such as {@code unnest(tags)}, can run on the node of each outer row. */
final class PullGatherAboveApply extends GatherRule<Apply> {
    PullGatherAboveApply() {
        super(Apply.class);
    }

    @Override
    Optional<RelNode> rewrite(Apply apply) {
        RelNode right = Relations.unwrapped(apply.right());
        boolean anywhere = !Relations.behavior(right).homeOnly();
        return gather(apply.left())
                .filter(gather -> gather.order().isEmpty() && (anywhere || !(gather.locus() instanceof Locus.Spread)))
                .flatMap(gather -> admit(apply, gather.locus())
                        .map(locus -> locus instanceof Locus.Spread || (anywhere && Relations.isRepeatable(right))
                                ? locus
                                : Locus.HOME)
                        .map(locus ->
                                new Gather(Relations.withInputs(apply, List.of(gather.fragment(), right)), locus)));
    }
}
