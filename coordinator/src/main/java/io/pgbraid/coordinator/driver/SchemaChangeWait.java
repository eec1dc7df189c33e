package io.pgbraid.coordinator.driver;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.syntax.ObjectName;
import io.pgbraid.rewriter.syntax.Parser;
import io.pgbraid.rewriter.syntax.Span;
import io.pgbraid.rewriter.syntax.Utility;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Has a statement wait for the locks of an open schema change before it is routed or planned, so that it then sees the new
 * schema. A node is asked to parse the statement, which takes the very locks that it will need, and to let them go again.
 */
final class SchemaChangeWait {
    /** The ways in which a wait fails. Any other error is left for the statement itself to meet. */
    private static final Set<String> OF_WAITS =
            Set.of(SqlState.LOCK_NOT_AVAILABLE, SqlState.QUERY_CANCELED, SqlState.DEADLOCK_DETECTED);

    private final Transaction transaction;
    private final MetadataStore store;
    private @Nullable SqlText waited;
    private Set<Long> waitedFor = Set.of();

    SchemaChangeWait(Transaction transaction, MetadataStore store) {
        this.transaction = transaction;
        this.store = store;
    }

    /** Whether there is a change to wait for. Parsing on a node that has joined would fix its snapshot before the others'. */
    boolean isOpen() {
        return !store.changing().isEmpty()
                && !transaction.settings().state().excludesOtherChanges()
                && (transaction.participants().isEmpty()
                        || !transaction.keptSnapshot().isDue());
    }

    /** Null if the statement may go on. A relayed one that begins its transaction can, since it would be run again. */
    Outcome.@Nullable Blocked obstacle(RoutedStatement routed, SqlText text) {
        Set<Long> changing = store.changing();
        if (!isOpen()
                || Collections.disjoint(changing, routed.analysis().relations())
                || routed.handler() == Handler.SCHEMA
                || (!(routed.route() instanceof Route.Handled)
                        && transaction.participants().isEmpty())
                || (text == waited && changing.equals(waitedFor))) {
            return null;
        }
        Scope scope = routed.environment().scope();
        NodeId node = routed.route() instanceof Route.OneNode one
                ? one.node()
                : routed.route() instanceof Route.Handled
                        ? scope.catalog().home()
                        : transaction.participants().anyNode();
        return new Outcome.Blocked(Wait.TABLE_LOCK, () -> {
            waited = text;
            waitedFor = changing;
            return parseOn(node, lockingText(text).getBytes(scope.charset()));
        });
    }

    /** Parsing a COPY of a table locks nothing. */
    private static String lockingText(SqlText text) {
        if (text.is(0, "copy") && Parser.parseAny(text) instanceof Utility.Copy copy) {
            ObjectName table = copy.table();
            Span subject =
                    table != null ? table.span() : new Span(1, copy.columnList().from());
            return (table != null ? "SELECT FROM ONLY " : "") + subject.text(text);
        }
        return text.text();
    }

    /** Completes when the node has parsed the text, or has found fault with it. */
    CompletableFuture<Void> parseOn(NodeId node, byte[] sql) {
        return Futures.discarding(
                        transaction.probes().borrow(node, connection -> Requests.describe(connection, sql, List.of())))
                .exceptionallyCompose(
                        failure -> OF_WAITS.contains(PgException.from(failure).sqlState())
                                ? failedFuture(failure)
                                : Futures.done());
    }
}
