package io.pgbraid.coordinator.run;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.snapshot.SnapshotOwner;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.schema.SchemaWatch;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.effect.Effect;
import java.util.Collection;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Joins nodes for one task, prepares them for its statement, and reports their failures to its transaction. */
final class TaskParticipants implements SnapshotOwner {
    private final Loop loop;
    private final Transaction transaction;
    private final Invocation invocation;
    private final OidMaps oidMaps;
    private final ConnectionEffects effects;
    private final Consumer<PgException> onNodeFailure;
    private final Set<NodeId> used = new HashSet<>();
    private final NodeId evaluator;
    private volatile boolean anyJoined;
    private volatile NodeId anyNode;
    private @Nullable PgException ended;
    private boolean committing;

    TaskParticipants(
            Loop loop,
            Transaction transaction,
            Invocation invocation,
            OidMaps oidMaps,
            ConnectionEffects effects,
            Consumer<PgException> onNodeFailure) {
        this.loop = loop;
        this.transaction = transaction;
        this.invocation = invocation;
        this.oidMaps = oidMaps;
        this.effects = effects;
        this.onNodeFailure = onNodeFailure;
        this.anyNode = transaction.participants().anyNode();
        this.evaluator = SideEffects.onlyReads(invocation.sessionEffects())
                ? transaction.participants().homeOrEqual()
                : transaction.catalog().home();
        this.anyJoined = !transaction.participants().isEmpty();
    }

    /** Any thread may call. Runs the action on the event loop, unless the task has ended. */
    <T> CompletableFuture<T> whileRunning(Supplier<CompletableFuture<T>> action) {
        return loop.call(() -> {
            checkRunning();
            return action.get();
        });
    }

    @Override
    public void checkRunning() {
        if (ended != null) {
            throw ended;
        }
    }

    boolean hasEnded() {
        return ended != null;
    }

    /** Fails every later request with this cause. */
    void end(PgException cause) {
        ended = cause;
    }

    @Override
    public boolean isUnstartedLoneRead() {
        return invocation.isLoneRead() && !anyJoined;
    }

    /** Any thread may call. */
    NodeId anyNode() {
        return anyNode;
    }

    NodeId evaluator() {
        return evaluator;
    }

    /** Whether a savepoint of the statement's own may stay open, because the commit or a savepoint of the client's ends it. */
    boolean leavesSavepointOpen() {
        return invocation.standing() == Invocation.Standing.ALONE
                || transaction.savepoints().adoptsAnother();
    }

    /** Those that the task has sent work to. */
    Set<NodeId> used() {
        return used;
    }

    @Override
    public CompletableFuture<List<Participant>> joinAll(Collection<NodeId> nodes) {
        checkRunning();
        anyJoined |= !nodes.isEmpty();
        return transaction.participants().joinAll(nodes);
    }

    /** Joins the node and uses it for an action, whose failure fails the transaction. */
    <T> CompletableFuture<T> on(NodeId node, boolean writes, Function<Participant, CompletableFuture<T>> action) {
        checkRunning();
        anyJoined = true;
        transaction.participants().wrap();
        return transaction.participants().join(node).thenCompose(participant -> {
            use(participant, writes);
            return reported(action.apply(participant));
        });
    }

    /** Joins the node of the task's last write. If it is the only one and will commit at once, it needs no BEGIN. */
    CompletableFuture<Participant> joinLast(NodeId node) {
        anyJoined = true;
        if (!mayCommit()) {
            transaction.participants().wrap();
        }
        return transaction.participants().join(node).thenApply(participant -> {
            use(participant, true);
            return participant;
        });
    }

    private boolean mayCommit() {
        return invocation.standing() == Invocation.Standing.ALONE && SideEffects.areNone(invocation.sessionEffects());
    }

    /** Follows {@link #joinLast}. If it returns true, the caller must send the commit with the write. */
    boolean startsCommit() {
        committing = mayCommit() && transaction.commitsInOneStep();
        if (!committing) {
            transaction.participants().wrap();
        }
        return committing;
    }

    boolean isCommitting() {
        return committing;
    }

    /** Comes before the statement's requests to a node that has joined. */
    void use(Participant participant, boolean writes) {
        checkRunning();
        anyNode = transaction.participants().anyNode();
        if (used.add(participant.node()) && invocation.sessionEffects().contains(Effect.NEEDS_SCHEMA_WATCH)) {
            Requests.preamble(participant.connection(), SchemaWatch.START);
            Catalog catalog = invocation.environment().scope().catalog();
            if (invocation.standing() != Invocation.Standing.ALONE
                    && catalog.hasDeferrableConstraints()
                    && catalog.nodes().size() > 1) {
                transaction.deferredCode().mayWaitOn(participant);
            }
        }
        participant.closeAbandonedPortal();
        transaction.clock().share(participant);
        if (writes) {
            transaction.participants().markWriter(participant);
        }
        effects.announce(participant, invocation);
    }

    /** For a request that will tell whether it has written. */
    PossibleWrite announceWrite(Participant participant) {
        return PossibleWrite.announce(transaction.participants(), participant);
    }

    OidMap oids(NodeId node) {
        OidMap map = oidMaps.find(invocation.environment().scope().catalog(), node);
        return map == null ? OidMap.HOME : map;
    }

    /** The query with that node's OIDs in its parameters. */
    NodeQuery forNode(NodeId node, NodeQuery query) {
        return new NodeQuery(query.sql(), oids(node).parametersForNode(query.parameters()), query.formats());
    }

    /** A position means nothing to the client unless it is in the client's own text. */
    PgException placed(Throwable failure, String sql) {
        PgException error = PgException.from(failure);
        return sql.equals(invocation.statement().text()) ? error : error.with('P', null);
    }

    /** The same outcome. A failure fails the transaction, unless the statement may run again. */
    <T> CompletableFuture<T> reported(CompletableFuture<T> request) {
        return request.exceptionallyCompose(failure -> {
            PgException error = PgException.from(failure);
            return failedFuture(
                    error.retryCause() == RetryCause.TABLE_MOVED ? error : failedOnNode(error.with('P', null)));
        });
    }

    /** Returns the error to report. One that only follows from an earlier error gives way to that. */
    PgException failedOnNode(PgException error) {
        if (ended != null && invocation.isLoneRead()) {
            return error;
        }
        PgException first = transaction.failure().record(error);
        onNodeFailure.accept(first);
        return error.sqlState().equals(SqlState.IN_FAILED_SQL_TRANSACTION)
                        || error.sqlState().equals(SqlState.QUERY_CANCELED)
                ? first
                : error;
    }
}
