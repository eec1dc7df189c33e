package io.pgbraid.rewriter.optimize;

import io.pgbraid.rewriter.algebra.PgLimit;
import io.pgbraid.rewriter.algebra.PgSetOperation;
import io.pgbraid.rewriter.algebra.Relations;
import java.util.List;
import org.apache.calcite.rel.RelNode;
import org.apache.calcite.rel.core.Project;
import org.apache.calcite.rex.RexNode;

/**
 * Gives each branch of a UNION ALL the LIMIT that stands directly above it. Queries such as {@code SELECT ... UNION ALL
 * SELECT fallback LIMIT 1} rely on the first branch coming first. A node that ran both branches would return its
 * fallback while another node has a row of the first. Limited branches are gathered apart, and read in turn.
 */
public final class LimitPushdown {
    private LimitPushdown() {}

    public static RelNode apply(RelNode relation) {
        boolean cuts = relation instanceof PgLimit limit
                && !limit.count().equals(PgLimit.NONE)
                && limit.ties().isEmpty()
                && !Relations.isTableFree(limit);
        RelNode pushed = cuts
                ? Relations.mapInputs(relation, input -> intoBranches(input, ((PgLimit) relation).reach()))
                : relation;
        return Relations.mapInputs(pushed, LimitPushdown::apply);
    }

    private static RelNode intoBranches(RelNode relation, RexNode count) {
        if (PgSetOperation.isUnion(relation)) {
            return Relations.mapInputs(relation, branch -> new PgLimit(branch, PgLimit.NONE, count, List.of()));
        }
        return relation instanceof Project
                ? Relations.mapInputs(relation, input -> intoBranches(input, count))
                : relation;
    }
}
