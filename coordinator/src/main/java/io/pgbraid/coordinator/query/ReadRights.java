package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.plan.PlanRequest;
import java.util.Set;

/**
 * Checks the privileges that a plan would miss. Nodes check them on whatever the plan reads, but PostgreSQL also
 * demands them for tables and columns that a query names and a plan leaves out. So the home node is asked to plan the
 * query as written.
 */
final class ReadRights {
    private ReadRights() {}

    /**
     * Waits for the home node. While that is down the query may go on, since what its plan leaves out is not revealed.
     */
    static void require(TaskContext context, PlanRequest query, Set<Long> relations) {
        if (ownsAll(relations, context.scope())) {
            return;
        }
        NodeQuery explain = new NodeQuery(
                "EXPLAIN (COSTS OFF) " + query.statement().text(), query.parameters(), ResultFormats.TEXT);
        probeUnlessDown(context.nodes(), explain);
    }

    /** Throws the error that the home node finds in a statement. Reads of other nodes go on without it while it is down. */
    static void probeUnlessDown(NodeTransaction nodes, NodeQuery statement) {
        try {
            NodeCalls.await(nodes.probe(statement));
        } catch (PgException error) {
            if (!error.isOutage()) {
                throw error;
            }
        }
    }

    private static boolean ownsAll(Set<Long> relations, Scope scope) {
        return relations.stream()
                .flatMap(oid -> scope.catalog().relation(oid).stream())
                .allMatch(relation -> relation.owner().equals(scope.role()));
    }
}
