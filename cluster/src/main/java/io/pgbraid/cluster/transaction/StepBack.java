package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.deadlock.Precedence;
import io.pgbraid.cluster.deadlock.WaitingSession.Backend;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Lets the running statement give up the locks that it has taken, so that it can run again while its transaction goes on.
 * Its task calls {@link #allow} before it changes anything. For each step back the driver calls {@link #begin}, and {@link
 * #undo} when the task has stopped. It calls {@link #end} after the last run.
 */
public final class StepBack {
    /** Stops the task. The client sees it only if the statement cannot run again after all. */
    public static final PgException CAUSE = new PgException(SqlState.DEADLOCK_DETECTED, "deadlock detected")
            .withDetail("Transactions on several nodes waited for each other's locks.")
            .withRetryCause(RetryCause.STEP_BACK);

    private static final String SAVEPOINT = "pgbraid_step_back";
    /** A cancel request that overtakes its statement is lost. */
    private static final long CANCEL_EVERY_MILLIS = 50;

    /** How often, and for how long after the first time, a node's own detector counts as asking for a step back. */
    private static final int MOST_NODE_DEADLOCKS = 5;

    private static final Duration NODE_DEADLOCKS_WITHIN = Duration.ofSeconds(1);

    private final Loop loop;
    private final Leases leases;
    private final Savepoints savepoints;
    private final TransactionSettings settings;
    private final NodeFailure failure;
    private final Precedence precedence;
    private @Nullable Mark mark;
    private @Nullable Request request;
    private long statements;
    private int nodeDeadlocks;
    private long firstNodeDeadlock;
    private int noticesShown;
    private int noticesOfRun;

    /**
     * Where the statement began.
     *
     * @param atStart the session's state, if the statement began its transaction and so needs no savepoint
     */
    private record Mark(@Nullable SessionState atStart, long nanoTime) {}

    private record Request(CompletableFuture<List<Backend>> undone, CompletableFuture<Void> resume) {}

    StepBack(
            Loop loop,
            Leases leases,
            Savepoints savepoints,
            TransactionSettings settings,
            NodeFailure failure,
            Precedence precedence) {
        this.loop = loop;
        this.leases = leases;
        this.savepoints = savepoints;
        this.settings = settings;
        this.failure = failure;
        this.precedence = precedence;
    }

    /** Completes with the time that earlier runs of the statement have taken. */
    public CompletableFuture<Duration> allow(boolean beginsTransaction) {
        precedence.noteContest();
        noticesOfRun = 0;
        if (mark != null) {
            return CompletableFuture.completedFuture(Duration.ofNanos(System.nanoTime() - mark.nanoTime()));
        }
        Mark here = new Mark(beginsTransaction ? settings.state() : null, System.nanoTime());
        return (beginsTransaction ? Futures.done() : savepoints.create(SAVEPOINT)).thenApply(ignored -> {
            mark = here;
            statements++;
            nodeDeadlocks = 0;
            return Duration.ZERO;
        });
    }

    public boolean isAllowed() {
        return mark != null;
    }

    /**
     * The error of a run, as a cause to step back if a node has found a deadlock. That node may only have been quicker than
     * the proxy's detector. A real deadlock forms again, and then fails the statement.
     */
    public PgException judge(PgException error) {
        if (mark == null
                || !error.sqlState().equals(SqlState.DEADLOCK_DETECTED)
                || !error.fields().containsKey('R')) {
            return error;
        }
        long now = System.nanoTime();
        firstNodeDeadlock = nodeDeadlocks++ == 0 ? now : firstNodeDeadlock;
        return nodeDeadlocks <= MOST_NODE_DEADLOCKS && now - firstNodeDeadlock < NODE_DEADLOCKS_WITHIN.toNanos()
                ? CAUSE
                : error;
    }

    /** Tells this statement from the session's others that could step back. */
    public long statement() {
        return statements;
    }

    /** Counts a notice from a node, and returns whether an earlier run of the statement has given it to the client. */
    public boolean repeatsNotice() {
        if (mark == null) {
            return false;
        }
        boolean repeated = ++noticesOfRun <= noticesShown;
        noticesShown = Math.max(noticesShown, noticesOfRun);
        return repeated;
    }

    /** Cancels the statement on its nodes. Completes when it is undone, with the backends that the session still has. */
    public CompletableFuture<List<Backend>> begin(CompletableFuture<Void> resume) {
        Request asked = new Request(new CompletableFuture<>(), resume);
        request = asked;
        leases.withdrawRequests(CAUSE);
        leases.cancel();
        Future<?> cancels = loop.events()
                .scheduleWithFixedDelay(
                        leases::cancel, CANCEL_EVERY_MILLIS, CANCEL_EVERY_MILLIS, TimeUnit.MILLISECONDS);
        leases.quiet().whenComplete((ignored, error) -> cancels.cancel(false));
        return asked.undone();
    }

    /**
     * Completes when the statement may run again.
     *
     * @param restart takes back the whole transaction
     */
    public CompletableFuture<Void> undo(Supplier<CompletableFuture<Void>> restart) {
        SessionState atStart = mark == null ? null : mark.atStart();
        return leases.quiet()
                .thenCompose(ignored -> atStart == null
                        ? savepoints.rollBackTo(SAVEPOINT).thenRun(failure::clear)
                        : restart.get().thenRun(() -> savepoints.returnTo(atStart)))
                .thenCompose(ignored -> answerRequest());
    }

    private CompletableFuture<Void> answerRequest() {
        Request asked = request;
        request = null;
        if (asked == null) {
            return Futures.done();
        }
        asked.undone().complete(backends());
        return loop.back(asked.resume());
    }

    /** Those that the session holds. */
    public List<Backend> backends() {
        return leases.held().stream()
                .map(connection -> new Backend(connection.node().id(), connection.processId()))
                .toList();
    }

    /** After a failure the nodes keep the savepoint, until the rollback to an older one or of the whole transaction. */
    public CompletableFuture<Void> end(boolean succeeded) {
        Mark ended = mark;
        if (ended == null) {
            return Futures.done();
        }
        mark = null;
        noticesShown = 0;
        answerRequest();
        if (ended.atStart() != null) {
            return Futures.done();
        }
        return succeeded ? Futures.onFailure(savepoints.release(SAVEPOINT), this::forgetSavepoint) : forgetSavepoint();
    }

    private CompletableFuture<Void> forgetSavepoint() {
        savepoints.forget(SAVEPOINT);
        return Futures.done();
    }
}
