package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Expressions;
import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Relations;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Filter;
import org.apache.calcite.rex.RexNode;

/** A filter looks at one row at a time, so each node filters its own. */
final class PullGatherAboveFilter extends GatherRule<Filter> {
    PullGatherAboveFilter() {
        super(Filter.class);
    }

    @Override
    Optional<RelNode> rewrite(Filter filter) {
        return gather(filter.getInput())
                .flatMap(gather -> absorb(filter, gather, gather.fragment()).or(() -> inPart(filter, gather)));
    }

    private static Optional<RelNode> inPart(Filter filter, Gather gather) {
        List<RexNode> staying = new ArrayList<>(Expressions.conjuncts(filter.getCondition()));
        List<RexNode> moving = staying.stream()
                .filter(conjunct -> !Expressions.behavior(conjunct).homeOnly())
                .toList();
        staying.removeAll(moving);
        Gather filtered = new Gather(Relations.filter(gather.fragment(), moving), gather.locus(), gather.order());
        return moving.isEmpty() ? Optional.empty() : Optional.of(Relations.filter(filtered, staying));
    }
}
