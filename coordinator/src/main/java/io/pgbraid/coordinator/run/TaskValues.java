package io.pgbraid.coordinator.run;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.sequence.DrawSource;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.cluster.transaction.TransactionClock;
import io.pgbraid.coordinator.task.StatementValues;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.write.HomeDefaults;
import io.pgbraid.rewriter.writeplan.Generated;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** The {@link StatementValues} of one run of a task. */
final class TaskValues implements StatementValues {
    private final TaskRun run;
    private final Transaction transaction;
    private final SessionSequences sequences;
    private final Router router;
    private final Loop loop;
    private final List<Runnable> atEnd = new ArrayList<>(0);
    private boolean ended;

    TaskValues(TaskRun run, Transaction transaction, SessionSequences sequences, Router router, Loop loop) {
        this.run = run;
        this.transaction = transaction;
        this.sequences = sequences;
        this.router = router;
        this.loop = loop;
    }

    @Override
    public CompletableFuture<Void> leaveToNodes() {
        return whileRunning(() -> {
            Invocation invocation = run.invocation();
            if (invocation.sessionEffects().contains(Effect.DRAWS_SEQUENCES)
                    && SessionSequences.mayDrawOutside(invocation.handler(), invocation.statement())) {
                sequences.expectInserted(
                        router.analyze(invocation.statement(), scope()).sequences(invocation.statement()));
            }
            return readsTime() ? transaction.clock().pin() : Futures.done();
        });
    }

    @Override
    public CompletableFuture<Void> readTimeOn(List<NodeId> nodes) {
        if (!readsTime()) {
            return Futures.done();
        }
        return whileRunning(() -> {
            TransactionClock clock = transaction.clock();
            if (nodes.size() > 1 || !(clock.isUnread() || clock.isKeptBy(nodes.get(0)))) {
                return clock.pin();
            }
            return transaction.participants().join(nodes.get(0)).thenAccept(clock::noteRead);
        });
    }

    private boolean readsTime() {
        return run.invocation().sessionEffects().contains(Effect.PINNED_TIME);
    }

    @Override
    public CompletableFuture<Map<Generated.NextValue, long[]>> draw(
            Relation table, Map<Generated.NextValue, Integer> counts, boolean recalledByCode) {
        return whileRunning(() -> {
            Map<Generated.NextValue, long[]> drawn = new HashMap<>();
            boolean outside = sequences.allowDrawsOutside()
                    && !(recalledByCode && run.invocation().standing() != Invocation.Standing.ALONE);
            if (!outside) {
                return awaitLock(table)
                        .thenCompose(ignored -> drawInside(counts, drawn))
                        .thenApply(ignored -> drawn);
            }
            return drawOutside(table, counts, drawn)
                    .thenCompose(
                            ignored -> drawn.size() == counts.size() ? Futures.done() : drawRest(table, counts, drawn))
                    .thenApply(ignored -> {
                        counts.keySet().forEach(call -> {
                            long[] values = requireNonNull(drawn.get(call));
                            sequences.memory().drew(call.sequence().oid(), values[values.length - 1]);
                        });
                        return drawn;
                    });
        });
    }

    private CompletableFuture<Void> drawOutside(
            Relation table, Map<Generated.NextValue, Integer> counts, Map<Generated.NextValue, long[]> drawn) {
        run.onAbort(this::end);
        return Futures.forAll(counts.entrySet(), wanted -> {
            Generated.NextValue call = wanted.getKey();
            DrawSource source =
                    new DrawSource(scope().role(), table.oid(), call.sequence().oid(), call.identity());
            return sequences
                    .outside()
                    .take(source, wanted.getValue(), scope().catalog().version(), this::atEnd, this::giveUpUnsent)
                    .thenAccept(values -> values.ifPresent(present -> drawn.put(call, present)));
        });
    }

    /** The backend must forget the values, or its lastval would hide one that was drawn outside. */
    private CompletableFuture<Void> drawRest(
            Relation table, Map<Generated.NextValue, Integer> counts, Map<Generated.NextValue, long[]> drawn) {
        if (ended) {
            throw PortalCursor.CLOSED;
        }
        boolean mixed = !drawn.isEmpty();
        return awaitLock(table)
                .thenCompose(ignored -> drawInside(counts, drawn))
                .thenCompose(ignored -> mixed
                        ? Futures.discarding(run.nodes().read(home(), NodeQuery.of("DISCARD SEQUENCES")))
                        : Futures.done());
    }

    /** One server locks the table before it draws. Parsing waits for that lock, and takes no privilege. */
    private CompletableFuture<Void> awaitLock(Relation table) {
        return Futures.discarding(
                run.nodes().describe("INSERT INTO " + table.qualifiedName() + " DEFAULT VALUES", List.of()));
    }

    private CompletableFuture<Void> drawInside(
            Map<Generated.NextValue, Integer> counts, Map<Generated.NextValue, long[]> drawn) {
        List<Generated.NextValue> missing = counts.keySet().stream()
                .filter(call -> !drawn.containsKey(call))
                .toList();
        missing.forEach(call -> sequences.expectInserted(Set.of(call.sequence().oid())));
        return Futures.forAll(missing, call -> {
            String next = (call.identity() ? "pgbraid.next_identity(" : "pg_catalog.nextval(")
                    + Quoting.literal(Long.toString(call.sequence().oid())) + ")";
            return run.nodes()
                    .read(home(), NodeQuery.of(HomeDefaults.query(List.of(next), requireNonNull(counts.get(call)))))
                    .thenAccept(result -> drawn.put(
                            call,
                            result.rows().stream()
                                    .mapToLong(row -> Long.parseLong(row[0]))
                                    .toArray()));
        });
    }

    /** A statement that a node has is ahead of the change in the queue for its table's lock. Any other must draw again. */
    private void giveUpUnsent() {
        loop.call(() -> {
            if (!ended && !run.taskNodes().hasSentStatement()) {
                run.abort(new PgException(
                                SqlState.SERIALIZATION_FAILURE,
                                "a sequence was changed after the statement had drawn from it")
                        .withHint("Run the transaction again.")
                        .withRetryCause(RetryCause.SEQUENCE_CHANGED));
            }
            return Futures.done();
        });
    }

    private void atEnd(Runnable action) {
        if (ended) {
            action.run();
        } else {
            atEnd.add(action);
        }
    }

    /** The task has ended. Any thread may call. */
    void end() {
        loop.call(() -> {
            ended = true;
            atEnd.forEach(Runnable::run);
            atEnd.clear();
            return Futures.done();
        });
    }

    private <T> CompletableFuture<T> whileRunning(Supplier<CompletableFuture<T>> action) {
        return loop.call(() -> {
            if (run.hasEnded()) {
                throw PortalCursor.CLOSED;
            }
            return action.get();
        });
    }

    private Scope scope() {
        return run.invocation().environment().scope();
    }

    private NodeId home() {
        return scope().catalog().home();
    }
}
