package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.query.Queries;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.plan.Plan;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.writeplanning.PlanningSession;
import java.util.List;

/** Answers the write planner's questions in the client's session. */
final class SessionPlanning implements PlanningSession {
    private final TaskContext context;
    private final Queries queries;
    private final boolean needsHeldSnapshot;

    SessionPlanning(TaskContext context, Queries queries, boolean needsHeldSnapshot) {
        this.context = context;
        this.queries = queries;
        this.needsHeldSnapshot = needsHeldSnapshot;
    }

    @Override
    public Description describe(String sql, List<Integer> parameterTypes) {
        return NodeCalls.await(context.nodes().describe(sql, parameterTypes));
    }

    @Override
    public String[] probe(NodeQuery query) {
        return NodeCalls.await(context.nodes().probe(query)).rows().get(0);
    }

    /** The plan stays in the read planner's cache, where the subplan finds it when it runs. */
    @Override
    public void planRead(NodeQuery query, Analysis analysis) {
        queries.planSubplan(context, query, analysis.relations(), keepsSnapshot());
    }

    Plan planReadAsWritten(NodeQuery query, Analysis analysis) {
        return queries.planSubplanAsWritten(context, query, analysis.relations(), keepsSnapshot())
                .plan();
    }

    private boolean keepsSnapshot() {
        return needsHeldSnapshot || context.nodes().keepsSnapshot();
    }

    /** Whether a condition that is the same on all nodes is true. */
    @Override
    public boolean holds(String condition) {
        return new NodeCalls(context)
                .value(context.nodes().anyNode(), "SELECT " + condition)
                .equals("t");
    }
}
