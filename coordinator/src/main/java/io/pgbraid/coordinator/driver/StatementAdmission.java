package io.pgbraid.coordinator.driver;

import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.transaction.InterruptibleWait;
import io.pgbraid.cluster.transaction.InterruptibleWait.Queue;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionSequences;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.AdminSyntax;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * The driver's third stage. It holds a statement back while its tables switch nodes or a commit is in doubt. Then it tells
 * the transaction what the statement will use, so that moves and commits can wait for the statement in turn.
 */
public final class StatementAdmission {
    private final Transaction transaction;
    private final StatementRouter router;
    private final SchemaChangeWait changes;
    private final SessionSequences sequences;
    private final BooleanSupplier portalsHoldNodes;
    private final LibraryStates libraries = new LibraryStates();

    /** @param portalsHoldNodes whether the client may still fetch from the connections that the transaction has */
    StatementAdmission(
            Transaction transaction,
            StatementRouter router,
            SchemaChangeWait changes,
            SessionSequences sequences,
            BooleanSupplier portalsHoldNodes) {
        this.transaction = transaction;
        this.router = router;
        this.changes = changes;
        this.sequences = sequences;
        this.portalsHoldNodes = portalsHoldNodes;
    }

    /** Null if the statement may run now. */
    Outcome.@Nullable Blocked obstacle(RoutedStatement routed, SqlText text) {
        Analysis analysis = routed.analysis();
        Set<Long> relations = analysis.relations();
        if (transaction.tables().mustWait(relations)
                || (transaction.tables().areInDoubt() && analysis.mayReachUnlisted())
                || routed.environment().scope().catalog() != transaction.catalog()) {
            return new Outcome.Blocked(Wait.MOVE, transaction.tables()::awaitResume);
        }
        CompletableFuture<Void> turn = transaction.tables().giveWay(relations, routed.has(Effect.WRITES));
        if (turn != null
                && routed.handler() != Handler.SCHEMA
                && !transaction.stepBack().isAllowed()) {
            InterruptibleWait wait = transaction.interruptible();
            return new Outcome.Blocked(Wait.SCHEMA_CHANGE, () -> wait.in(Queue.TABLES, wait.on(turn)));
        }
        if (!transaction.replicas().admit(relations)) {
            return new Outcome.Blocked(
                    Wait.PRIMARY, () -> transaction.replicas().makeWayFor(relations, portalsHoldNodes.getAsBoolean()));
        }
        if (analysis.takesSnapshot() && transaction.waits().mustWaitAside()) {
            return new Outcome.Blocked(Wait.COMMIT_IN_DOUBT, transaction.waits()::waitAside);
        }
        return changes.obstacle(routed, text);
    }

    /** Throws if the transaction's snapshot, or the session's state in a library, does not allow the statement. */
    void admit(RoutedStatement routed, SqlText text, List<Parameter> parameters) {
        Analysis analysis = routed.analysis();
        Route route = routed.route();
        Scope scope = routed.environment().scope();
        boolean writes = routed.has(Effect.WRITES);
        if (!analysis.compiledCalls().isEmpty()) {
            libraries.admit(analysis, text, route, scope, this::nodeOf);
        }
        sequences.expect(routed.handler(), analysis, text);
        if (!(route instanceof Route.AnyNode)) {
            transaction.participants().noteChosenNodes();
        }
        boolean mayBeTorn = route instanceof Route.Handled
                && !writes
                && !routed.environment().isOn(ProxySetting.CONSISTENT_READS);
        if (analysis.takesSnapshot()
                && !mayBeTorn
                && !(routed.handler() == Handler.ADMIN && AdminSyntax.removesNode(text))) {
            transaction.waits().expect(() -> analysis.region(text, parameters));
        }
        transaction
                .keptSnapshot()
                .checkPlacementOf(
                        analysis.relations(),
                        writes,
                        other -> route instanceof Route.OneNode
                                && router.analyze(text, scope.withCatalog(other))
                                        .route(text, parameters)
                                        .equals(route));
        transaction.tables().add(analysis.relations(), writes);
        transaction
                .tickets()
                .expect(!analysis.relations().isEmpty()
                        || !analysis.compiledCalls().isEmpty()
                        || routed.has(Effect.UNSEEN_CODE));
        if (routed.handler() == Handler.SCHEMA && !analysis.relations().isEmpty()) {
            transaction.tables().noteTableLocks();
        }
    }

    void admitNested(Analysis analysis, SqlText text) {
        sequences.expectNested(analysis, text);
    }

    /** The node of a route that is relayed. */
    NodeId nodeOf(Route route) {
        return route instanceof Route.OneNode one
                ? one.node()
                : transaction.participants().anyNode();
    }

    /** Ends a wait that {@link #obstacle} began. */
    void interrupt(PgException cause) {
        transaction.interruptible().interrupt(cause);
    }
}
