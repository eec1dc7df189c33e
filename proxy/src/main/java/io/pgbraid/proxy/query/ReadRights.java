package io.pgbraid.proxy.query;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.task.TaskContext;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.value.NodeQuery;
import io.pgbraid.rewriter.value.ResultFormats;
import io.pgbraid.rewriter.value.Scope;
import java.util.concurrent.CompletionException;

/**
 * Nodes check the privileges on whatever a plan reads. PostgreSQL also demands them for tables and columns that a query
 * names and a plan leaves out, so the home node is asked to plan the query as written.
 */
final class ReadRights {
    private final Router router;

    ReadRights(Router router) {
        this.router = router;
    }

    /** Blocks. While the home node is down it lets the query go on, since that reveals nothing. */
    void require(TaskContext context, SqlText query) {
        if (ownsAllRelations(query, context.scope())) {
            return;
        }
        try {
            context.nodes()
                    .probe(new NodeQuery(
                            "EXPLAIN (COSTS OFF) " + query.text(), context.parameters(), ResultFormats.TEXT))
                    .join();
        } catch (CompletionException failure) {
            PgException error = PgException.from(failure);
            if (!error.sqlState().equals(SqlState.UNABLE_TO_CONNECT)) {
                throw error;
            }
        }
    }

    private boolean ownsAllRelations(SqlText query, Scope scope) {
        return router.analyze(query, scope).relations().stream()
                .flatMap(oid -> scope.catalog().relation(oid).stream())
                .allMatch(relation -> relation.owner().equals(scope.role()));
    }
}
