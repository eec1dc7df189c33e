package io.pgbraid.rewriter.plan;

import io.pgbraid.rewriter.physical.PlanNode;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * How to run a query, for any values of its parameters. Immutable and shared.
 *
 * @param reason what made a node finish it; empty in the other tiers
 * @param estimates rows by the identity of a primitive
 * @param reads one for each table in the query
 * @param needsHome false only if any node could evaluate its expressions
 * @param settings a SELECT of set_config, with the plan's parameters, that each node runs before its scans
 */
public record Plan(
        PlanNode root,
        Tier tier,
        String reason,
        Map<PlanNode, Double> estimates,
        List<TableUse> reads,
        boolean needsHome,
        Optional<String> settings) {
    Plan(
            PlanNode root,
            Tier tier,
            String reason,
            Map<PlanNode, Double> estimates,
            List<TableUse> reads,
            boolean needsHome) {
        this(root, tier, reason, estimates, reads, needsHome, Optional.empty());
    }

    Plan after(Optional<String> leading) {
        return new Plan(root, tier, reason, estimates, reads, needsHome, leading);
    }

    /** The rows that a primitive is expected to return. */
    public double rows(PlanNode node) {
        Double known = estimates.get(node);
        return known != null
                ? known
                : node.inputs().stream().mapToDouble(this::rows).max().orElse(1);
    }
}
