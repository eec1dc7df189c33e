package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgAggregate;
import io.pgbraid.rewriter.algebra.Relations;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;

/** If an aggregate groups by the shard key, every group lies whole on one node, so each node aggregates alone. */
final class PullGatherAboveAggregate extends GatherRule<PgAggregate> {
    PullGatherAboveAggregate() {
        super(PgAggregate.class);
    }

    @Override
    Optional<RelNode> rewrite(PgAggregate aggregate) {
        return unordered(aggregate.input())
                .filter(gather -> !(gather.locus() instanceof Locus.Spread spread)
                        || (aggregate.sets().isEmpty()
                                && aggregate.keys().stream().anyMatch(spread::isKey)))
                .flatMap(gather -> admit(aggregate, gather.locus())
                        .map(locus -> new Gather(
                                Relations.withInputs(aggregate, List.of(gather.fragment())),
                                locus.through(aggregate.keys()))));
    }
}
