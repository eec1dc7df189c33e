package io.pgbraid.proxy.run;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.proxy.transaction.Coordination;
import io.pgbraid.proxy.transaction.Futures;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.session.Isolation;
import io.pgbraid.rewriter.value.Scope;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;

/**
 * After a move, the old node holds stale copies of the rows until it has deleted them. Most statements filter those out.
 * The few that cannot wait here.
 */
final class Leftovers {
    private static final long POLL_MILLIS = 20;

    private Leftovers() {}

    /** Whether nodes may read such rows where the proxy cannot add a condition, as they do through a view. */
    static boolean mayShowTo(Invocation invocation) {
        Scope scope = invocation.environment().scope();
        if (!scope.catalog().hasLeftovers()) {
            return false;
        }
        List<Relation> relations = invocation.relations().stream()
                .flatMap(oid -> scope.catalog().relation(oid).stream())
                .toList();
        return relations.stream().anyMatch(Relation::hasLeftovers)
                && (invocation.handler() == Handler.ADMIN
                        || relations.stream().anyMatch(relation -> relation.isReadByNodes(scope.role())));
    }

    /** Afterwards the statement's catalog is still right, since no move can switch its tables while it runs. */
    static CompletableFuture<Void> awaitRemoval(SessionParts session, BooleanSupplier abandoned) {
        if (session.transaction().isolation() != Isolation.READ_COMMITTED
                && !session.transaction().participants().isEmpty()
                && session.transaction().catalog().hasLeftovers()) {
            return failedFuture(new PgException(
                            SqlState.SERIALIZATION_FAILURE,
                            "a table of this statement was moving when the transaction began")
                    .withHint("The transaction might succeed if retried."));
        }
        Coordination coordination = session.coordination();
        return Futures.repeatWhile(() -> coordination.store().current().hasLeftovers(), () -> {
            if (abandoned.getAsBoolean()) {
                throw PortalCursor.CLOSED;
            }
            CompletableFuture<Void> later = new CompletableFuture<>();
            coordination.loop().schedule(() -> later.complete(null), POLL_MILLIS, TimeUnit.MILLISECONDS);
            return later;
        });
    }
}
