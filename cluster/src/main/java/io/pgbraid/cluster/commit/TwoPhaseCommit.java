package io.pgbraid.cluster.commit;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.commit.CommitOutcome.Failure;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.metadata.PgException;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Commits on several nodes or on none: the stages prepare, decide and commit prepared, which {@link CommitPipeline}
 * explains. A part without a decision row is rolled back by recovery, and one with it is committed.
 */
final class TwoPhaseCommit {
    private static final SecureRandom RANDOM = new SecureRandom();

    private final List<CommitParticipant> participants;
    private final CommitParticipant decider;
    private final CommitRecovery recovery;
    private final byte[] secret = new byte[16];
    private final TransactionId id;
    /** The answers of those that were asked to prepare. */
    private final Map<CommitParticipant, CompletableFuture<Void>> parts = new LinkedHashMap<>();

    /** @param participants the decider among them; those that need the barrier are in node order */
    TwoPhaseCommit(List<CommitParticipant> participants, CommitParticipant decider, CommitRecovery recovery) {
        this.participants = participants;
        this.decider = decider;
        this.recovery = recovery;
        RANDOM.nextBytes(secret);
        this.id = TransactionId.of(decider.node(), secret);
    }

    /** @param beforeDecision completes when the commit may begin to show */
    CompletableFuture<CommitOutcome> run(Supplier<CompletableFuture<Void>> beforeDecision) {
        return Futures.forAll(List.of(decider.confirm(true), prepare()), step -> step)
                .thenCompose(ignored -> beforeDecision.get())
                .thenCompose(ignored -> decider.confirm(false))
                .handle((ignored, failure) -> failure == null ? decide() : abort(Failure.NOT_PREPARED, failure))
                .thenCompose(Function.identity())
                .whenComplete((outcome, failure) -> parts.keySet().forEach(part -> part.release(id)));
    }

    /**
     * All parts prepare at once. Beside other proxies the first enters the barrier before the rest, because reads there
     * lock it in node order, and would often be caught between two parts.
     */
    private CompletableFuture<Void> prepare() {
        List<CommitParticipant> others =
                participants.stream().filter(each -> each != decider).toList();
        // Should the decider be lost for good, the parts that are left must learn whether one of them has committed.
        if (others.size() > 1) {
            others.stream().filter(part -> !part.node().equals(decider.node())).forEach(part -> part.witness(secret));
        }
        CompletableFuture<?> led = Futures.done();
        if (others.size() > 1 && others.stream().anyMatch(CommitParticipant::meetsReadsOnNode)) {
            led = others.get(0).enterBarrier();
            sendPrepare(others.get(0));
        }
        return led.thenCompose(ignored -> {
            for (CommitParticipant part : others) {
                if (!parts.containsKey(part)
                        && parts.values().stream().noneMatch(CompletableFuture::isCompletedExceptionally)) {
                    sendPrepare(part);
                }
            }
            return Futures.forAll(parts.values(), answer -> answer);
        });
    }

    private void sendPrepare(CommitParticipant participant) {
        parts.put(participant, Futures.attempt(() -> participant.prepare(id)));
    }

    private CompletableFuture<CommitOutcome> decide() {
        parts.keySet().forEach(part -> part.aboutToBeDecided(id));
        return decider.decide(secret)
                .handle((cutShort, failure) -> {
                    if (failure != null) {
                        return decider.isConnected()
                                ? abort(Failure.REFUSED, failure)
                                : askRecovery(PgException.from(failure));
                    }
                    return cutShort.isPresent() ? leaveToRecovery(cutShort.get()) : commitPrepared();
                })
                .thenCompose(Function.identity());
    }

    /**
     * The transaction has committed, so nothing that goes wrong here fails it. The last part goes first, so that a shard
     * move, whose requests block, shows on the home node last.
     */
    private CompletableFuture<CommitOutcome> commitPrepared() {
        List<CommitParticipant> lastFirst = new ArrayList<>(parts.keySet());
        Collections.reverse(lastFirst);
        return Futures.forAll(lastFirst, part -> part.commitPrepared(id))
                .thenApply(ignored -> committed(null))
                .exceptionallyCompose(failure -> recovery.complete(id)
                        .exceptionally(ignored -> false)
                        .thenApply(everywhere -> committed(
                                everywhere ? null : CommitErrors.notShownEverywhere(PgException.from(failure)))));
    }

    /**
     * The decider has committed, but its standby may not know, and a promotion would then undo that. The other parts stay
     * prepared until recovery finds the decision durable or gone. The client gets PostgreSQL's own warning.
     */
    private CompletableFuture<CommitOutcome> leaveToRecovery(PgException warning) {
        recovery.hurry(id);
        return completedFuture(committed(warning));
    }

    /** The decider's answer is lost. Recovery either finds its decision, or stores an abort that shuts the decision out. */
    private CompletableFuture<CommitOutcome> askRecovery(PgException cause) {
        return recovery.settle(id).thenApply(decision -> {
            if (decision.isEmpty()) {
                return new CommitOutcome.Failed(Failure.UNKNOWN, cause);
            }
            return decision.get() ? committed(null) : new CommitOutcome.Failed(Failure.ABORTED, cause);
        });
    }

    /** What cannot be rolled back now has no decision, so recovery will roll it back. */
    private CompletableFuture<CommitOutcome> abort(Failure kind, Throwable cause) {
        return Futures.forAll(
                        parts.entrySet(),
                        part -> Futures.settled(part.getValue())
                                .thenCompose(ignored -> part.getKey().rollBackPrepared(id)))
                .handle((ignored, failure) -> {
                    if (!parts.keySet().stream().allMatch(CommitParticipant::isConnected)) {
                        recovery.hurry(id);
                    }
                    return new CommitOutcome.Failed(kind, PgException.from(cause));
                });
    }

    private static CommitOutcome committed(@Nullable PgException warning) {
        return new CommitOutcome.Committed(Optional.ofNullable(warning));
    }
}
