package io.pgbraid.cluster.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.commit.CommitErrors;
import io.pgbraid.cluster.pool.DurableRequest;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.NodeResult;
import java.security.SecureRandom;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/**
 * Commits on several nodes or on none. All but one prepare; that one commits together with a decision row; then the
 * others commit. Whatever happens after a crash follows from whether that row exists.
 */
final class TwoPhaseCommit {
    private static final String ENTER_BARRIER = "LOCK TABLE pgbraid.commit_barrier IN ROW EXCLUSIVE MODE";

    private static final String DECIDE = "SELECT pgbraid.decide_commit(pg_catalog.decode('%s', 'hex')); COMMIT";

    private static final SecureRandom RANDOM = new SecureRandom();

    private final Commit commit;
    private final Consumer<PgException> notices;
    private final List<Participant> writers;
    private final Participant decider;
    private final byte[] secret = new byte[16];
    private final TransactionId id;
    private final Map<PreparedPart, CompletableFuture<Void>> prepares = new LinkedHashMap<>();

    /** The writers are in node order. */
    TwoPhaseCommit(Commit commit, List<Participant> writers, Consumer<PgException> notices) {
        this.commit = commit;
        this.notices = notices;
        this.writers = writers;
        this.decider = writers.stream()
                .filter(Participant::isUnpreparable)
                .findFirst()
                .orElse(writers.get(writers.size() - 1));
        RANDOM.nextBytes(secret);
        this.id = TransactionId.of(decider.node(), secret);
    }

    /** Deferred checks can wait for row locks, so they run before the barrier is entered. */
    CompletableFuture<Void> run(boolean mayHaveDeferredChecks) {
        CompletableFuture<Void> checked = mayHaveDeferredChecks
                ? Futures.forAll(writers, writer -> send(writer, "SET CONSTRAINTS ALL IMMEDIATE"))
                : Futures.done();
        CompletableFuture<Void> prepared = checked.thenCompose(ignored -> Futures.inTurn(writers, this::enterBarrier))
                .thenCompose(ignored -> Futures.forAll(prepares.values(), prepare -> prepare));
        return Futures.onFailure(prepared, this::rollBackPrepared)
                .thenCompose(ignored -> decide())
                .whenComplete((ignored, failure) -> prepares.keySet().forEach(PreparedPart::release));
    }

    private CompletableFuture<Void> decide() {
        prepares.keySet().forEach(PreparedPart::aboutToBeDecided);
        return DurableRequest.send(
                        decider.connection(),
                        DECIDE.replace("%s", HexFormat.of().formatHex(secret)))
                .handle((answer, failure) -> failure != null
                        ? undecided(PgException.from(failure))
                        : answer.cutShort().map(this::unconfirmed).orElseGet(this::commitPrepared))
                .thenCompose(ending -> ending);
    }

    /**
     * The decider has committed, but its standby may not know, and a promotion would then undo that. The other parts stay
     * prepared until recovery finds the decision durable or gone. The client gets PostgreSQL's own warning.
     */
    private CompletableFuture<Void> unconfirmed(PgException warning) {
        commit.metrics.twoPhaseCommit();
        notices.accept(warning);
        commit.recovery.hurry(id);
        return Futures.done();
    }

    /** Nodes enter one at a time, in order, and each prepares while the next enters. */
    private CompletableFuture<?> enterBarrier(Participant writer) {
        if (writer == decider) {
            // The last in order enters as it decides.
            return writer == writers.get(writers.size() - 1) ? Futures.done() : send(writer, ENTER_BARRIER);
        }
        PreparedPart part = new PreparedPart(writer, id, commit.inDoubt);
        if (writers.size() == 2) {
            return prepares.computeIfAbsent(part, absent -> part.prepare(ENTER_BARRIER + "; "));
        }
        CompletableFuture<NodeResult> entered = send(writer, ENTER_BARRIER);
        prepares.put(part, part.prepare(""));
        return entered;
    }

    private CompletableFuture<Void> undecided(PgException error) {
        if (decider.connection().isOpen()) {
            // The node itself said no. A duplicate key means that recovery took us for dead and stored an abort.
            boolean overtaken = "commit_decisions_pkey".equals(error.fields().get('n'));
            return rollBackPrepared()
                    .thenCompose(ignored -> failedFuture(overtaken ? rolledBack("the commit took too long") : error));
        }
        return commit.loop.offload(() -> commit.recovery.settle(id)).thenAccept(outcome -> {
            if (!outcome.orElseThrow(() -> CommitErrors.unknownOutcome(error))) {
                throw rolledBack(String.valueOf(error.getMessage()));
            }
        });
    }

    private static PgException rolledBack(String cause) {
        return new PgException(SqlState.SERIALIZATION_FAILURE, "the transaction was rolled back on all nodes: " + cause)
                .withHint("The transaction might succeed if retried.");
    }

    /** What cannot be rolled back now has no decision, so recovery will roll it back. */
    private CompletableFuture<Void> rollBackPrepared() {
        return Futures.settled(Futures.forAll(
                prepares.entrySet(),
                prepare -> Futures.settled(prepare.getValue())
                        .thenCompose(ignored -> prepare.getKey().rollBack())));
    }

    /** The transaction has committed, so nothing that goes wrong here is an error to the client. */
    private CompletableFuture<Void> commitPrepared() {
        commit.metrics.twoPhaseCommit();
        return Futures.forAll(prepares.keySet(), PreparedPart::commit)
                .exceptionallyCompose(failure -> commit.loop
                        .offload(() -> commit.recovery.complete(id))
                        .exceptionally(ignored -> false)
                        .thenAccept(everywhere -> {
                            if (!everywhere) {
                                notices.accept(new PgException(
                                                SqlState.WARNING,
                                                "the transaction has committed, but not every node shows it yet")
                                        .withDetail(String.valueOf(
                                                PgException.from(failure).getMessage()))
                                        .withSeverity("WARNING"));
                            }
                        }));
    }

    private static CompletableFuture<NodeResult> send(Participant participant, String sql) {
        return Requests.simple(participant.connection(), sql);
    }
}
