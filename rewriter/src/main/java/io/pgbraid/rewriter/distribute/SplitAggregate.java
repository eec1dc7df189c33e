package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgAggregate;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rex.RexNode;

/** Each node aggregates its own rows, and the proxy aggregates the results. */
final class SplitAggregate extends GatherRule<PgAggregate> {
    SplitAggregate() {
        super(PgAggregate.class);
    }

    @Override
    Optional<RelNode> rewrite(PgAggregate aggregate) {
        return unordered(aggregate.input())
                .filter(gather -> !aggregate.isMerging() && gather.locus() instanceof Locus.Spread)
                .filter(gather -> admit(aggregate, gather.locus()).isPresent())
                .flatMap(gather -> new Stages(aggregate, (Locus.Spread) gather.locus())
                        .over((keys, measures) -> onNodes(gather, keys, measures)));
    }

    static Gather onNodes(Gather gather, List<RexNode> keys, List<RexNode> measures) {
        return new Gather(
                new PgAggregate(gather.fragment(), keys, List.of(), measures),
                gather.locus().through(keys));
    }
}
