package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.DistinctOn;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;

/**
 * The row that DISTINCT ON keeps of a group is also the group's first on its own node. So each node returns only its
 * first rows, and if groups span nodes, the proxy picks among those.
 */
final class PushDistinctOnIntoGather extends GatherRule<DistinctOn> {
    PushDistinctOnIntoGather() {
        super(DistinctOn.class);
    }

    @Override
    Optional<RelNode> rewrite(DistinctOn distinct) {
        return gather(distinct.input())
                .filter(gather -> !(gather.fragment() instanceof DistinctOn pushed
                        && pushed.keys().equals(distinct.keys())))
                .flatMap(gather -> absorb(distinct, gather, gather.sortedFragment())
                        .map(pushed -> gather.keepsTogether(distinct.keys())
                                ? pushed
                                : new DistinctOn(pushed, distinct.keys())));
    }
}
