package io.pgbraid.cluster.commit;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.commit.CommitOutcome.Failure;
import io.pgbraid.cluster.recovery.TransactionId;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** The order in which a commit calls its participants and recovery. What nodes make of that, the fault tests check. */
class TwoPhaseCommitTest {
    private static final PgException ERROR = new PgException(SqlState.CONNECTION_FAILURE, "broken");
    private static final CommitOutcome COMMITTED = new CommitOutcome.Committed(Optional.empty());

    private final List<String> calls = new ArrayList<>();
    /** Every other call succeeds at once. */
    private final Map<String, CompletableFuture<Optional<PgException>>> answers = new HashMap<>();

    private boolean connected = true;
    private boolean besideOthers = true;
    private CompletableFuture<Void> mayShow = Futures.done();
    private Optional<Boolean> decisionFound = Optional.empty();

    @Test
    void twoWritersNeedNoMessageForTheBarrier() {
        assertThat(commit(2, 2)).isCompletedWithValue(COMMITTED);
        assertThat(calls).containsExactly("1 enter and prepare", "1 in doubt", "2 decide", "1 commit", "1 release");
    }

    @Test
    void aLoneProxyPreparesAllPartsAtOnce() {
        besideOthers = false;
        CompletableFuture<Optional<PgException>> prepared = hold("1 enter and prepare");
        CompletableFuture<CommitOutcome> outcome = commit(4, 4);
        assertThat(takeCalls()).containsExactly("1 enter and prepare", "2 enter and prepare", "3 enter and prepare");
        prepared.complete(Optional.empty());
        assertThat(outcome).isCompletedWithValue(COMMITTED);
    }

    @Test
    void besideOtherProxiesTheFirstEntersBeforeTheRestAndPreparesMeanwhile() {
        CompletableFuture<Optional<PgException>> entered = hold("1 enter");
        CompletableFuture<Optional<PgException>> prepared = hold("1 prepare");
        hold("2 enter and prepare");
        CompletableFuture<CommitOutcome> outcome = commit(4, 4);
        assertThat(takeCalls()).containsExactly("1 enter", "1 prepare");
        entered.complete(Optional.empty());
        assertThat(takeCalls()).containsExactly("2 enter and prepare", "3 enter and prepare");
        prepared.complete(Optional.empty());
        assertThat(takeCalls()).isEmpty();
        hold("2 enter and prepare").complete(Optional.empty());
        assertThat(takeCalls())
                .containsExactly(
                        "1 in doubt",
                        "2 in doubt",
                        "3 in doubt",
                        "4 decide",
                        "3 commit",
                        "2 commit",
                        "1 commit",
                        "1 release",
                        "2 release",
                        "3 release");
        assertThat(outcome).isCompletedWithValue(COMMITTED);
    }

    @Test
    void theDeciderNeverEntersTheBarrier() {
        commit(2, 1);
        assertThat(calls).startsWith("2 enter and prepare", "2 in doubt", "1 decide");
    }

    @Test
    void nothingIsInDoubtBeforeTheCommitMayShow() {
        mayShow = new CompletableFuture<>();
        CompletableFuture<CommitOutcome> outcome = commit(2, 2);
        assertThat(takeCalls()).containsExactly("1 enter and prepare");
        mayShow.complete(null);
        assertThat(outcome).isCompletedWithValue(COMMITTED);
    }

    @Test
    void noPartCommitsBeforeTheDecisionIsAnswered() {
        hold("2 decide");
        assertThat(commit(2, 2)).isNotDone();
        assertThat(calls).endsWith("2 decide");
    }

    @Test
    void aFailedPrepareRollsBackEachPartOnceItHasAnswered() {
        CompletableFuture<Optional<PgException>> slow = hold("1 prepare");
        fail("2 enter and prepare");
        CompletableFuture<CommitOutcome> outcome = commit(3, 3);
        assertThat(takeCalls()).doesNotContain("1 roll back", "3 decide");
        slow.complete(Optional.empty());
        assertThat(takeCalls()).containsExactly("1 roll back", "2 roll back", "1 release", "2 release");
        assertThat(outcome).isCompletedWithValue(new CommitOutcome.Failed(Failure.NOT_PREPARED, ERROR));
    }

    @Test
    void aPartWhoseNodeWasLostMayYetPrepareAndIsLeftToRecovery() {
        fail("1 enter and prepare");
        connected = false;
        assertThat(commit(2, 2)).isCompletedWithValue(new CommitOutcome.Failed(Failure.NOT_PREPARED, ERROR));
        assertThat(calls).containsExactly("1 enter and prepare", "1 roll back", "hurry", "1 release");
    }

    @Test
    void aDeciderThatSaysNoRollsTheOthersBack() {
        fail("2 decide");
        assertThat(commit(2, 2)).isCompletedWithValue(new CommitOutcome.Failed(Failure.REFUSED, ERROR));
        assertThat(calls).endsWith("2 decide", "1 roll back", "1 release");
    }

    @Test
    void onlyRecoveryEndsThePartsIfTheDecisionIsLost() {
        fail("2 decide");
        connected = false;
        Map<Optional<Boolean>, CommitOutcome> outcomes = Map.of(
                Optional.of(true), COMMITTED,
                Optional.of(false), new CommitOutcome.Failed(Failure.ABORTED, ERROR),
                Optional.empty(), new CommitOutcome.Failed(Failure.UNKNOWN, ERROR));
        outcomes.forEach((found, expected) -> {
            decisionFound = found;
            assertThat(commit(2, 2)).isCompletedWithValue(expected);
            assertThat(takeCalls()).endsWith("2 decide", "settle", "1 release");
        });
    }

    @Test
    void aDecisionThatNoStandbyConfirmedCommitsNoOtherPart() {
        PgException warning = new PgException(SqlState.WARNING, "the wait was cancelled");
        hold("2 decide").complete(Optional.of(warning));
        assertThat(commit(2, 2)).isCompletedWithValue(new CommitOutcome.Committed(Optional.of(warning)));
        assertThat(calls).endsWith("2 decide", "hurry", "1 release");
    }

    @Test
    void aFailureAfterTheDecisionIsOnlyAWarning() {
        fail("1 commit");
        assertThat(commit(2, 2).join())
                .isInstanceOfSatisfying(
                        CommitOutcome.Committed.class,
                        committed -> assertThat(committed.warning().map(PgException::sqlState))
                                .contains(SqlState.WARNING));
        assertThat(calls).endsWith("1 commit", "complete", "1 release");
    }

    @Test
    void aMovesPartsStayOutOfTheBarrierAndShowOnTheHomeNodeLast() {
        assertThat(commitMove()).isCompletedWithValue(COMMITTED);
        assertThat(calls)
                .filteredOn(call -> !call.endsWith("in doubt") && !call.endsWith("release"))
                .containsExactly("1 prepare", "2 prepare", "2 decide", "2 commit", "1 commit");
    }

    @Test
    void aMoveThatCannotPrepareLeavesItsDeciderAlone() {
        fail("1 prepare");
        assertThat(commitMove()).isCompletedWithValue(new CommitOutcome.Failed(Failure.NOT_PREPARED, ERROR));
        assertThat(calls).containsExactly("1 prepare", "1 roll back", "1 release");
    }

    private CompletableFuture<CommitOutcome> commit(int writers, int decider) {
        List<CommitParticipant> participants = IntStream.rangeClosed(1, writers)
                .<CommitParticipant>mapToObj(node -> new Recorder(node, true))
                .toList();
        return new TwoPhaseCommit(participants, participants.get(decider - 1), new RecoveryRecorder())
                .run(() -> mayShow);
    }

    private CompletableFuture<CommitOutcome> commitMove() {
        CommitParticipant rows = new Recorder(2, false);
        return new TwoPhaseCommit(
                        List.of(new Recorder(1, false), new Recorder(2, false), rows), rows, new RecoveryRecorder())
                .run(() -> mayShow);
    }

    private CompletableFuture<Optional<PgException>> hold(String call) {
        return answers.computeIfAbsent(call, absent -> new CompletableFuture<>());
    }

    private void fail(String call) {
        hold(call).completeExceptionally(ERROR);
    }

    private List<String> takeCalls() {
        List<String> taken = List.copyOf(calls);
        calls.clear();
        return taken;
    }

    private final class Recorder implements CommitParticipant {
        private final int node;
        private final boolean needsBarrier;
        private boolean entered;

        Recorder(int node, boolean needsBarrier) {
            this.node = node;
            this.needsBarrier = needsBarrier;
        }

        private CompletableFuture<Optional<PgException>> record(String action) {
            String call = node + " " + action;
            calls.add(call);
            return answers.getOrDefault(call, completedFuture(Optional.empty()));
        }

        @Override
        public NodeId node() {
            return new NodeId(node);
        }

        @Override
        public boolean meetsReadsOnNode() {
            return needsBarrier && besideOthers;
        }

        @Override
        public CompletableFuture<?> enterBarrier() {
            entered = true;
            return record("enter");
        }

        @Override
        public CompletableFuture<Optional<PgException>> decide(byte[] secret) {
            return record("decide");
        }

        @Override
        public boolean isConnected() {
            return connected;
        }

        @Override
        public CompletableFuture<Void> prepare(TransactionId id) {
            return Futures.discarding(record(needsBarrier && !entered ? "enter and prepare" : "prepare"));
        }

        @Override
        public void aboutToBeDecided(TransactionId id) {
            record("in doubt");
        }

        @Override
        public CompletableFuture<Void> commitPrepared(TransactionId id) {
            return Futures.discarding(record("commit"));
        }

        @Override
        public CompletableFuture<Void> rollBackPrepared(TransactionId id) {
            return Futures.discarding(record("roll back"));
        }

        @Override
        public void release(TransactionId id) {
            record("release");
        }
    }

    private final class RecoveryRecorder implements CommitRecovery {
        @Override
        public CompletableFuture<Optional<Boolean>> settle(TransactionId id) {
            calls.add("settle");
            return completedFuture(decisionFound);
        }

        @Override
        public CompletableFuture<Boolean> complete(TransactionId id) {
            calls.add("complete");
            return completedFuture(false);
        }

        @Override
        public void hurry(TransactionId id) {
            calls.add("hurry");
        }
    }
}
