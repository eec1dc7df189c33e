package io.pgbraid.rewriter.writeplan;

import java.util.List;
import java.util.function.Predicate;

/**
 * How to run a statement, for all of its executions that meet the assumptions. Immutable and shared.
 *
 * <p>{@code DELETE FROM orders WHERE tenant_id IN (1, 2) AND ctid = '(0,1)'} is safe only if both keys lie on one node.
 * A plan that relies on such a fact lists it as an assumption, and other keys get another plan, or a refusal.
 */
public record WritePlan(WriteStep root, List<Assumption> assumptions) {
    /** A question that the planner asked about the keys or the role, and the answer that it planned for. */
    public record Assumption(Predicate<WriteArguments> question, boolean answer, boolean asksNode) {}

    /** Whether {@link #suits} may block. */
    public boolean asksNode() {
        return assumptions.stream().anyMatch(Assumption::asksNode);
    }

    /**
     * Whether it is an INSERT ... VALUES that only the owners of its rows run, and for which the proxy draws all that is drawn.
     */
    public boolean isPlainInsert() {
        return root instanceof WriteStep.Prepared prepared
                && prepared.step() instanceof WriteStep.Modify write
                && write.awayFromHome().isEmpty()
                && prepared.preparations().size() == 1
                && prepared.preparations().get(0) instanceof Preparation.RouteValues routing
                && routing.generation().complete();
    }

    /** A later question may make sense only after the answer to an earlier one, so they are asked in order. */
    public boolean suits(WriteArguments arguments) {
        return assumptions.stream().allMatch(assumption -> assumption.question.test(arguments) == assumption.answer);
    }
}
