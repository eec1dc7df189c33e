package io.pgbraid.coordinator.run;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.InterruptibleWait.Queue;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Handler;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/**
 * After a move, the old node holds stale copies of the rows until it has deleted them. Most statements filter those out.
 * The few that cannot wait here.
 */
public final class OrphanedRows {
    private static final Duration POLL = Duration.ofMillis(20);

    private final Transaction transaction;
    private final Loop loop;
    private final MetadataStore store;

    public OrphanedRows(Transaction transaction, Loop loop, MetadataStore store) {
        this.transaction = transaction;
        this.loop = loop;
        this.store = store;
    }

    /**
     * Waits for their removal if the statement could meet such rows without a filter, or be changed by that filter.
     *
     * @return whether it has waited, after which the statement must be routed again
     */
    public CompletableFuture<Boolean> clearWayFor(Invocation invocation) {
        Scope scope = invocation.environment().scope();
        if (!scope.catalog().hasOrphans() || invocation.handler() == Handler.SCHEMA || onlyStores(invocation)) {
            return completedFuture(false);
        }
        List<Relation> relations = invocation.relations().stream()
                .flatMap(oid -> scope.catalog().relation(oid).stream())
                .toList();
        List<Relation> moved = relations.stream().filter(Relation::hasOrphans).toList();
        if (moved.isEmpty()) {
            return completedFuture(false);
        }
        // In a write, a mention of the key would bring in the policies for SELECT.
        boolean unfilterable = invocation.handler() == Handler.ADMIN
                || relations.stream().anyMatch(relation -> relation.isReadByNodes(scope.role()))
                || (invocation.mayWrite() && moved.stream().anyMatch(Relation::rowSecurity));
        return (unfilterable ? completedFuture(false) : mayReadKeys(moved, scope)).thenCompose(filterable -> {
            if (filterable) {
                return completedFuture(false);
            }
            CompletableFuture<Void> wait = transaction.interruptible().on(new CompletableFuture<>());
            Futures.forward(awaitRemoval(wait::isDone), wait);
            return wait.thenApply(ignored -> true);
        });
    }

    private static boolean onlyStores(Invocation invocation) {
        SqlText text = invocation.statement();
        return invocation.sessionEffects().contains(Effect.WRITES)
                && (text.is(0, "insert") || text.is(0, "copy"))
                && !text.is(1, "(")
                && IntStream.range(0, text.size())
                        .noneMatch(token -> text.is(token, "select") || text.is(token, "table"));
    }

    private CompletableFuture<Boolean> mayReadKeys(List<Relation> tables, Scope scope) {
        String tests = tables.stream()
                .filter(table -> !table.owner().equals(scope.role()))
                .map(table -> "pg_catalog.has_column_privilege(%d::pg_catalog.oid, %d::pg_catalog.int2, 'SELECT')"
                        .formatted(
                                table.oid(),
                                table.sharding().orElseThrow().key().number()))
                .collect(Collectors.joining(" AND "));
        return tests.isEmpty()
                ? completedFuture(true)
                : transaction
                        .probes()
                        .borrow(scope.catalog().home(), connection -> Requests.run(connection, "SELECT " + tests))
                        .thenApply(result -> "t".equals(result.rows().get(0)[0]));
    }

    /** Afterwards the statement's catalog is still right, since no move can switch its tables while it runs. */
    CompletableFuture<Void> awaitRemoval(BooleanSupplier abandoned) {

        // The rows would stay in the transaction's snapshot, or their removal would wait for its locks.
        boolean futile = transaction.tables().hasTableLocks()
                || transaction.keptSnapshot().isTaken()
                || (transaction.characteristics().keepsSnapshot()
                        && !transaction.participants().isEmpty());
        if (futile && transaction.catalog().hasOrphans()) {
            return failedFuture(
                    new PgException(SqlState.SERIALIZATION_FAILURE, "a table of this statement is being moved")
                            .withHint("The transaction might succeed if retried."));
        }

        CompletableFuture<Void> removed =
                Futures.repeatWhile(() -> store.current().hasOrphans(), () -> {
                    if (abandoned.getAsBoolean()) {
                        throw PortalCursor.CLOSED;
                    }
                    return loop.after(POLL);
                });
        return transaction.interruptible().in(Queue.ORPHANED_ROWS, removed);
    }
}
