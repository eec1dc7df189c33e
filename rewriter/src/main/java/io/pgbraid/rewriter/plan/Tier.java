package io.pgbraid.rewriter.plan;

import io.pgbraid.rewriter.physical.PlanNode;
import java.util.Locale;

/**
 * How much work a plan leaves once the nodes have done their part, from the least to the most. EXPLAIN calls it the
 * route.
 */
public enum Tier {
    /** The nodes run one statement, and the proxy combines the results. */
    PUSH_DOWN_AND_MERGE,
    EXECUTOR,
    /** The proxy hands the filtered rows to the home node, which runs the query over them. */
    NODE_FINISH;

    static Tier of(PlanNode root) {
        PlanNode node = root;
        while (node instanceof PlanNode.Unary unary
                && !(node instanceof PlanNode.Window
                        || node instanceof PlanNode.Lookup
                        || node instanceof PlanNode.Lateral)) {
            node = unary.input();
        }
        return node instanceof PlanNode.Gather ? PUSH_DOWN_AND_MERGE : EXECUTOR;
    }

    public String label() {
        return name().toLowerCase(Locale.ROOT).replace('_', ' ');
    }
}
