package io.pgbraid.rewriter.distribute;

import io.pgbraid.rewriter.algebra.Gather;
import io.pgbraid.rewriter.algebra.Locus;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.Relations;
import io.pgbraid.rewriter.syntax.QueryBody;
import java.util.List;
import java.util.Optional;
import org.apache.calcite.rel.RelNode;

/**
 * Each node can compute a UNION ALL of co-located inputs. INTERSECT and EXCEPT also need the shard key in the same
 * column of each input, so that equal rows are on the same node.
 */
final class PullGatherAboveSetOperation extends GatherRule<PgSetOperation> {
    PullGatherAboveSetOperation() {
        super(PgSetOperation.class);
    }

    @Override
    Optional<RelNode> rewrite(PgSetOperation operation) {
        List<Gather> inputs = operation.getInputs().stream()
                .flatMap(input -> gather(input).stream())
                .filter(gather -> gather.order().isEmpty())
                .toList();
        if (inputs.size() < operation.getInputs().size()) {
            return Optional.empty();
        }
        Optional<Locus> common = Optional.of(inputs.get(0).locus());
        for (Gather input : inputs) {
            common = common.flatMap(locus -> both(locus, input.locus()));
        }
        return common.filter(locus -> operation.operator() == QueryBody.SetOperator.UNION
                        || !(locus instanceof Locus.Spread spread)
                        || !spread.keys().isEmpty())
                .map(locus -> new Gather(
                        Relations.withInputs(
                                operation, inputs.stream().map(Gather::fragment).toList()),
                        locus));
    }

    private static Optional<Locus> both(Locus one, Locus other) {
        if (one instanceof Locus.Spread first
                && other instanceof Locus.Spread second
                && first.isColocatedWith(second)) {
            return Optional.of(new Locus.Spread(
                    first.placement(),
                    first.keys().intersect(second.keys()),
                    first.joinKeys().intersect(second.joinKeys())));
        }
        boolean spread = one instanceof Locus.Spread || other instanceof Locus.Spread;
        return spread ? Optional.empty() : Optional.of(one.equals(other) ? one : Locus.HOME);
    }
}
