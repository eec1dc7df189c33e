package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.Relations;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;

/** One node might hold every winning row, so each returns offset + count. */
final class PushLimitIntoGather extends GatherRule<PgLimit> {
    PushLimitIntoGather() {
        super(PgLimit.class);
    }

    @Override
    Optional<RelNode> rewrite(PgLimit limit) {
        RelNode input = limit.input();
        if (Relations.isSelection(input)
                && limit.ties().isEmpty()
                && Relations.belowProjection(input) instanceof Gather sorted) {
            return Optional.of(
                    Relations.project(Relations.withInputs(limit, List.of(sorted)), Relations.projection(input)));
        }
        return gather(input)
                .flatMap(gather -> gather.locus() instanceof Locus.Spread && !limit.keepsAll()
                        ? onEachNode(limit, gather)
                        : absorb(limit, gather, gather.sortedFragment()));
    }

    private static Optional<RelNode> onEachNode(PgLimit limit, Gather gather) {
        boolean done =
                gather.fragment() instanceof PgLimit pushed && pushed.count().equals(limit.reach());
        if (done || limit.count().equals(PgLimit.NONE)) {
            return Optional.empty();
        }
        RelNode first = new PgLimit(gather.sortedFragment(), PgLimit.NONE, limit.reach(), limit.ties());
        return Optional.of(Relations.withInputs(limit, List.of(new Gather(first, gather.locus(), gather.order()))));
    }
}
