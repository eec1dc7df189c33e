package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.plan.PlanRequest;
import java.util.Set;

/**
 * Nodes check the privileges on whatever a plan reads. PostgreSQL also demands them for tables and columns that a query
 * names and a plan leaves out, so the home node is asked to plan the query as written.
 */
final class ReadRights {
    private ReadRights() {}

    /** Blocks. While the home node is down it lets the query go on, since that reveals nothing. */
    static void require(TaskContext context, PlanRequest query, Set<Long> relations) {
        if (ownsAll(relations, context.scope())) {
            return;
        }
        NodeQuery explain = new NodeQuery(
                "EXPLAIN (COSTS OFF) " + query.statement().text(), query.parameters(), ResultFormats.TEXT);
        try {
            NodeCalls.await(context.nodes().probe(explain));
        } catch (PgException error) {
            if (!error.sqlState().equals(SqlState.UNABLE_TO_CONNECT)) {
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
