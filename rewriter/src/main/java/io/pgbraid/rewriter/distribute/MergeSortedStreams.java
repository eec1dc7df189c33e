package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.PgSort;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;

/** Each node sorts its own rows, and the proxy merges them. */
final class MergeSortedStreams extends GatherRule<PgSort> {
    MergeSortedStreams() {
        super(PgSort.class);
    }

    @Override
    Optional<RelNode> rewrite(PgSort sort) {
        return unordered(sort.input()).map(gather -> new Gather(gather.fragment(), gather.locus(), sort.keys()));
    }
}
