package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.cluster.transaction.TransactionClock;
import io.pgbraid.coordinator.task.SequenceMemory;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Router;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Learns what a task must know before it starts: the nodes' OIDs for its types, the session's currval, and the time. */
public final class TaskPreparation {
    private final Transaction transaction;
    private final OidMaps oidMaps;
    private final SessionSequences sequences;
    private final Router router;

    public TaskPreparation(Transaction transaction, OidMaps oidMaps, SessionSequences sequences, Router router) {
        this.transaction = transaction;
        this.oidMaps = oidMaps;
        this.sequences = sequences;
        this.router = router;
    }

    /**
     * Completes with the text to run, in which now() and its kin give the transaction's time on any node.
     *
     * @param handled whether the task is that of the statement's handler. A write then learns the time only if it must.
     */
    CompletableFuture<SqlText> prepare(Invocation invocation, boolean handled) {
        Scope scope = invocation.environment().scope();
        Catalog catalog = scope.catalog();
        SqlText statement = invocation.statement();
        CompletableFuture<Void> known = Futures.inTurn(
                        usesOwnTypes(invocation) ? nodesOf(invocation, catalog) : List.of(),
                        node -> oidMaps.find(catalog, node) == null ? learnTypes(catalog, node) : Futures.done())
                .thenCompose(ignored -> sequences.collected());
        TransactionClock clock = transaction.clock();
        Optional<NodeId> codesNode = nodeOfCodeThatReadsTime(invocation);
        Optional<NodeId> keeper = codesNode.or(() -> homeIfItStampsReferenceRows(invocation));
        CompletableFuture<Void> kept = known.thenCompose(ignored -> keeper.isPresent() && clock.isUnread()
                ? transaction
                        .participants()
                        .joinAll(List.of(keeper.get()))
                        .thenAccept(joined -> clock.noteRead(joined.get(0)))
                : Futures.done());
        if (!invocation.sessionEffects().contains(Effect.PINNED_TIME)) {
            return kept.thenApply(ignored -> statement);
        }
        return kept.thenCompose(
                        ignored -> handled && invocation.handler() == Handler.WRITE ? Futures.done() : clock.pin())
                .thenApply(ignored -> codesNode.filter(clock::isKeptBy).isPresent()
                        ? router.withPinnedTimeOfOwnNode(statement, scope)
                        : router.withPinnedTime(statement, scope))
                .thenApply(pinned -> pinned.map(sql -> Lexer.tokenize(sql, scope.standardStrings()))
                        .orElse(statement));
    }

    /** The statement may have no need of a node that is down, but must not use one whose types are unknown. */
    private CompletableFuture<Void> learnTypes(Catalog catalog, NodeId node) {
        return oidMaps.load(transaction, catalog, node).exceptionally(failure -> {
            PgException error = PgException.from(failure);
            if (!error.isOutage()) {
                throw error;
            }
            transaction.spares().exclude(node, error);
            return null;
        });
    }

    /** The one node on which a write fires triggers that call now(), as when only a serial column keeps it from the relay. */
    private Optional<NodeId> nodeOfCodeThatReadsTime(Invocation invocation) {
        if (invocation.handler() != Handler.WRITE
                || !invocation.sessionEffects().contains(Effect.NODE_TIME)) {
            return Optional.empty();
        }
        Scope scope = invocation.environment().scope();
        return router.analyze(invocation.statement(), scope)
                .region(invocation.statement(), invocation.parameters())
                .soleNodeOfShards(scope.catalog());
    }

    /** The defaults and triggers of a reference table run on the home node, and must agree about the time. */
    private Optional<NodeId> homeIfItStampsReferenceRows(Invocation invocation) {
        Scope scope = invocation.environment().scope();
        boolean stamps = (invocation.handler() == Handler.WRITE || invocation.handler() == Handler.COPY)
                && (invocation.sessionEffects().contains(Effect.PINNED_TIME)
                        || invocation.sessionEffects().contains(Effect.NODE_TIME))
                && router.analyze(invocation.statement(), scope)
                        .region(invocation.statement(), invocation.parameters())
                        .changesCopies();
        return stamps ? Optional.of(scope.catalog().home()) : Optional.empty();
    }

    private List<NodeId> nodesOf(Invocation invocation, Catalog catalog) {
        return invocation.handler() == Handler.QUERY
                ? transaction.participants().readableNodes()
                : catalog.nodeIds();
    }

    private static boolean usesOwnTypes(Invocation invocation) {
        return invocation.description().columns().stream().anyMatch(column -> OidMap.matters(column.type()))
                || invocation.parameters().stream().anyMatch(parameter -> OidMap.matters(parameter.type()));
    }

    TaskValues values(TaskRun run, Loop loop) {
        return new TaskValues(run, transaction, sequences, router, loop);
    }

    SequenceMemory sequences() {
        return sequences.memory();
    }
}
