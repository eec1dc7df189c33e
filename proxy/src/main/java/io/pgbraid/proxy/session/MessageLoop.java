package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.notify.Listening;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.wire.BackendEncoder;
import io.pgbraid.wire.FrontendMessage;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Takes a client's messages one at a time, and ends each request as PostgreSQL would. A relayed message counts as handled
 * once it has been passed on, so a pipeline reaches its node whole.
 */
final class MessageLoop {
    private final Transaction transaction;
    private final Leases leases;
    private final SessionEnvironment environment;
    private final Listening listening;
    private final SessionMemory memory;
    private final ClientChannel client;
    private final Relay relay;
    private final StatementDriver driver;
    private final Dispatcher dispatcher;
    private final SessionTimeouts timeouts;
    private final Lifecycle lifecycle;
    private Map<String, String> reported = Map.of();
    private @Nullable PgException refusal;
    private boolean busy = true;
    private boolean pumping;
    private boolean stopped;
    private boolean betweenRequests = true;
    private long messages;
    private long transactionStart;

    /** What the session decides. */
    interface Lifecycle {
        /** Whether this message must stay unread for now. */
        boolean holdsBack(FrontendMessage message);

        /** ReadyForQuery has been sent. */
        void ready();

        void terminate(PgException cause);

        /** After {@link #stop}, once nothing is under way. */
        void stopped();
    }

    MessageLoop(
            Transaction transaction,
            Leases leases,
            SessionEnvironment environment,
            Listening listening,
            SessionMemory memory,
            ClientChannel client,
            Relay relay,
            StatementDriver driver,
            Dispatcher dispatcher,
            SessionTimeouts timeouts,
            Lifecycle lifecycle) {
        this.timeouts = timeouts;
        this.transaction = transaction;
        this.leases = leases;
        this.environment = environment;
        this.listening = listening;
        this.memory = memory;
        this.client = client;
        this.relay = relay;
        this.driver = driver;
        this.dispatcher = dispatcher;
        this.lifecycle = lifecycle;
    }

    /** Sends the first ReadyForQuery once the greeting is done. */
    void start(CompletableFuture<Void> greeting) {
        await(greeting.thenRun(this::ready).exceptionally(failure -> {
            lifecycle.terminate(PgException.from(failure));
            return null;
        }));
    }

    /** Handles no more messages. A commit that has begun is not cut short. */
    void stop() {
        stopped = true;
        if (!busy) {
            busy = true;
            client.loop().execute(lifecycle::stopped);
        }
    }

    boolean isWorking() {
        return !betweenRequests && (busy || !relay.isIdle());
    }

    boolean isBetweenTransactions() {
        return betweenRequests && transaction.status() == Transaction.Status.IDLE;
    }

    long messages() {
        return messages;
    }

    /** In milliseconds since the epoch. */
    long transactionStart() {
        return transactionStart;
    }

    /** Fails the request that is held back. */
    void refuse(PgException cause) {
        refusal = cause;
        pump();
    }

    void pump() {
        if (pumping) {
            return;
        }
        pumping = true;
        try {
            while (!busy && client.isWritable()) {
                FrontendMessage message = client.peek();
                if (message == null) {
                    timeouts.awaitClient();
                    break;
                }
                if (refusal == null && lifecycle.holdsBack(message)) {
                    timeouts.pause();
                    break;
                }
                busy = true;
                await(guarded(() -> next(message)));
            }
        } catch (PgException brokenFraming) {
            lifecycle.terminate(brokenFraming);
        } finally {
            pumping = false;
        }
    }

    private void await(CompletableFuture<?> work) {
        if (work.isDone()) {
            resume();
        } else {
            work.whenComplete((ignored, failure) -> resume());
        }
    }

    private void resume() {
        if (stopped) {
            lifecycle.stopped();
        } else {
            busy = false;
            pump();
        }
    }

    /** Reports a failure in its turn, and never fails itself. */
    private CompletableFuture<Void> guarded(Supplier<CompletableFuture<Void>> action) {
        CompletableFuture<Void> work;
        try {
            work = action.get();
        } catch (RuntimeException | StackOverflowError failure) {
            work = failedFuture(failure);
        }
        if (work.isDone() && !work.isCompletedExceptionally()) {
            return work;
        }
        return work.exceptionallyCompose(failure -> Futures.settled(relay.drain())
                .thenRun(() -> {
                    if (!relay.hasFailed()) {
                        // The node knows nothing of this error, and must not commit at the Sync.
                        transaction.participants().wrap();
                        relay.report(PgException.from(failure));
                    }
                }));
    }

    private CompletableFuture<Void> next(FrontendMessage message) {
        boolean endsCopy = message instanceof FrontendMessage.CopyData
                || message instanceof FrontendMessage.CopyDone
                || message instanceof FrontendMessage.CopyFail;
        if (endsCopy) {
            timeouts.noteStrayMessage();
        } else {
            timeouts.begin(Dispatcher.precedesExecution(message));
        }
        CompletableFuture<Void> first =
                leases.cancelsDelivered().isDone() ? dispatcher.before(message) : leases.cancelsDelivered();
        if (first != null) {
            return first;
        }
        client.consume();
        memory.nextMessage(relay.isIdle());
        messages++;
        if (endsCopy) {
            // What is left of a COPY that failed.
            return Futures.done();
        }
        if (isBetweenTransactions()) {
            transactionStart = System.currentTimeMillis();
        }
        betweenRequests = false;
        transaction.waits().nextTurn();
        if (refusal != null) {
            relay.report(refusal);
            refusal = null;
            return message instanceof FrontendMessage.Sync || Dispatcher.isWholeRequest(message)
                    ? endRequest()
                    : Futures.done();
        }

        if (message instanceof FrontendMessage.Sync) {
            return endRequest();
        } else if (message instanceof FrontendMessage.Terminate) {
            client.close();
            return Futures.done();
        } else if (relay.hasFailed()) {
            return Futures.done();
        }
        return Dispatcher.isWholeRequest(message) ? wholeRequest(message) : dispatcher.dispatch(message);
    }

    /** It is skipped, and ends no request, if an earlier message that is still outstanding fails. */
    private CompletableFuture<Void> wholeRequest(FrontendMessage message) {
        return relay.isIdle()
                ? guarded(() -> dispatcher.dispatch(message)).thenCompose(ignored -> endRequest())
                : relay.drain().thenCompose(ignored -> wholeRequest(message));
    }

    private CompletableFuture<Void> endRequest() {
        return relay.sync().thenCompose(ignored -> {
            Supplier<CompletableFuture<Void>> retry = driver.takeRetry();
            return retry == null || stopped ? settle() : guarded(retry).thenCompose(retried -> endRequest());
        });
    }

    private CompletableFuture<Void> settle() {
        return guarded(() -> transaction.endRequest(relay.hasFailed()))
                .thenCompose(ignored -> listening.isInUse() && !stopped ? settleListening() : learnSettings())
                .thenRun(this::ready);
    }

    /** A block that no node has joined, as after COMMIT AND CHAIN, gets no notifications but does not hold a LISTEN up. */
    private CompletableFuture<Void> settleListening() {
        if (transaction.status() == Transaction.Status.IDLE) {
            return listening.settle(this::learnSettings).thenCompose(ignored -> listening.sendCommitted());
        }
        return transaction.participants().isEmpty()
                        && !transaction.keptSnapshot().isTaken()
                ? listening.settle(this::learnSettings)
                : learnSettings();
    }

    /** Outside a block a failure here is no failure of the client's request, and is met again at its next one. */
    private CompletableFuture<Void> learnSettings() {
        if (!environment.hasUnreportedChanges() || stopped) {
            return Futures.done();
        }
        return Futures.attempt(environment::update).exceptionallyCompose(failure -> {
            if (transaction.status() != Transaction.Status.BLOCK) {
                return Futures.done();
            }
            relay.report(PgException.from(failure));
            return transaction.endRequest(true);
        });
    }

    private void ready() {
        relay.endRequest();
        memory.endRequest();
        transaction.tables().endRequest();

        Map<String, String> current = environment.latest().reported();
        if (current != reported) {
            current.forEach((name, value) -> {
                if (!value.equals(reported.get(name))) {
                    BackendEncoder.parameterStatus(client.outbox(), name, value, relay.charset());
                }
            });
            reported = current;
        }
        BackendEncoder.readyForQuery(client.outbox(), transaction.status().code());
        betweenRequests = true;
        timeouts.ready();
        lifecycle.ready();
    }
}
