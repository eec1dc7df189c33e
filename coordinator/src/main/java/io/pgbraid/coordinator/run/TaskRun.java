package io.pgbraid.coordinator.run;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The life of one run of a task: it ends once, with a command tag or an error, and frees the nodes when it has. Use it on
 * the event loop. The session may call {@link #abort} or {@link #close} at any time.
 */
public final class TaskRun {
    /** How long other nodes may go on after one has failed, before a cancel request is worth its cost. */
    private static final Duration LINGER = Duration.ofMillis(50);

    private final Transaction transaction;
    private final Leases leases;
    private final Loop loop;
    private final Invocation invocation;
    private final Allowance allowance;
    private final boolean interleaved;
    private final TaskNodes nodes;
    private final CompletableFuture<String> outcome = new CompletableFuture<>();
    private final List<Runnable> abortActions = new ArrayList<>();
    private final List<TaskRun> steps = new ArrayList<>();
    private Runnable beforeClose = () -> {};
    private @Nullable PgException interruption;
    private boolean aborted;
    private boolean lingering;
    private boolean settled;

    /**
     * @param interleaved whether other statements use the nodes while this one is suspended
     * @param parent the run of the statement that this one is a step of
     */
    TaskRun(
            Transaction transaction,
            Leases leases,
            Loop loop,
            SessionNodes sessionNodes,
            Invocation invocation,
            Allowance allowance,
            boolean interleaved,
            @Nullable TaskRun parent) {
        this.transaction = transaction;
        this.leases = leases;
        this.loop = loop;
        this.invocation = invocation;
        this.allowance = allowance;
        this.interleaved = interleaved;
        this.nodes = sessionNodes.open(
                invocation, interleaved, parent == null ? null : parent.nodes, allowance, this::cancelOthersSoon);
    }

    public Invocation invocation() {
        return invocation;
    }

    public NodeTransaction nodes() {
        return nodes;
    }

    public Allowance allowance() {
        return allowance;
    }

    TaskNodes taskNodes() {
        return nodes;
    }

    /** Runs a whole statement. Completes on the event loop, once no node is working for it any more. */
    CompletableFuture<String> run(Supplier<CompletableFuture<String>> work) {
        return launch(work).handle((tag, failure) -> settle(failure)).thenCompose(Function.identity());
    }

    /** Runs a step of this statement, which ends with it at the latest. */
    CompletableFuture<String> runStep(TaskRun step, Supplier<CompletableFuture<String>> work) {
        steps.removeIf(other -> other.settled);
        steps.add(step);
        return step.launch(work).whenComplete((tag, failure) -> {
            nodes.used().addAll(step.nodes.used());
            step.close(false);
        });
    }

    private CompletableFuture<String> launch(Supplier<CompletableFuture<String>> work) {
        Futures.attempt(work)
                .whenComplete((tag, failure) -> loop.call(() -> {
                    if (failure == null) {
                        outcome.complete(tag);
                    } else {
                        fail(explained(PgException.from(failure)));
                    }
                    return Futures.done();
                }));
        return outcome;
    }

    private CompletableFuture<String> settle(@Nullable Throwable failure) {
        if (settled) {
            return outcome;
        }
        endNodes(PortalCursor.CLOSED, invocation.isLoneRead());
        // What a task has written is committed even if its statement was taken for a read.
        if (failure == null
                && invocation.isLoneRead()
                && !lingering
                && !transaction.participants().hasWriter()) {
            settled = true;
            transaction.discard();
            return outcome;
        }
        if (failure != null && !interleaved) {
            cancelOthersSoon(PgException.from(failure));
        }
        return leases.quiet().thenCompose(ignored -> {
            settled = true;
            if (failure == null) {
                // A read that nobody waited for may have failed its node.
                transaction.failure().throwIfPresent();
            }
            return outcome;
        });
    }

    private void endNodes(PgException cause, boolean transactionEnds) {
        steps.forEach(step -> step.close(cause, transactionEnds));
        nodes.end(cause, transactionEnds);
    }

    private void cancelOthersSoon(PgException cause) {
        if (!lingering) {
            lingering = true;
            loop.after(LINGER).thenRun(() -> {
                if (!settled) {
                    leases.withdrawRequests(cause);
                    leases.cancel();
                }
            });
        }
    }

    /** Whether a node has been told to commit its work. */
    public boolean isCommitting() {
        return nodes.isCommitting();
    }

    /** Whether it has its tag or its error. Any thread may call. */
    public boolean hasEnded() {
        return outcome.isDone();
    }

    /** Fails the transaction too, for an error that the client may never fetch. */
    void failTransaction(PgException error) {
        if (!settled) {
            transaction.failure().record(error);
        }
    }

    /** How many nodes the task has sent work to. */
    public int nodesUsed() {
        return nodes.used().size();
    }

    /** Runs the action when the statement ends early, or now if it has. */
    void onAbort(Runnable action) {
        if (aborted) {
            action.run();
        } else {
            abortActions.add(action);
        }
    }

    /** Runs the action at {@link #close}, while the nodes can still be used. */
    void beforeClose(Runnable action) {
        beforeClose = action;
    }

    /**
     * Fails the statement with this cause, without waiting for the task to notice. A node that has been told to commit is
     * only asked to stop, since it may be too late for that.
     */
    public void abort(PgException cause) {
        if (!nodes.isCommitting()) {
            fail(cause);
        } else if (interruption == null && !outcome.isDone()) {
            interruption = cause;
            leases.cancel();
        }
    }

    private PgException explained(PgException error) {
        return interruption != null && error.sqlState().equals(SqlState.QUERY_CANCELED) ? interruption : error;
    }

    private void fail(PgException cause) {
        if (!outcome.isDone() && !aborted) {
            aborted = true;
            endNodes(cause, false);
            abortActions.forEach(Runnable::run);
            outcome.completeExceptionally(cause);
        }
    }

    /** Stops a task whose rows nobody wants any more. The transaction goes on, so nothing is cancelled. */
    public void close(boolean transactionEnds) {
        close(PortalCursor.CLOSED, transactionEnds);
    }

    private void close(PgException cause, boolean transactionEnds) {
        beforeClose.run();
        settled = true;
        endNodes(cause, transactionEnds);
        fail(cause);
    }
}
