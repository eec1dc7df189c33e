package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.netty.channel.Channel;
import io.netty.channel.ChannelHandler;
import io.netty.channel.EventLoop;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.deadlock.WaitingSession;
import io.pgbraid.proxy.environment.SessionEnvironment;
import io.pgbraid.proxy.oid.OidMap;
import io.pgbraid.proxy.pool.ConnectionOwner;
import io.pgbraid.proxy.pool.Leases;
import io.pgbraid.proxy.pool.NodeConnection;
import io.pgbraid.proxy.run.Services;
import io.pgbraid.proxy.run.SessionParts;
import io.pgbraid.proxy.run.SessionSequences;
import io.pgbraid.proxy.settings.Settings;
import io.pgbraid.proxy.transaction.Coordination;
import io.pgbraid.proxy.transaction.Futures;
import io.pgbraid.proxy.transaction.Transaction;
import io.pgbraid.proxy.transaction.TransactionListener;
import io.pgbraid.proxy.wire.BackendEncoder;
import io.pgbraid.proxy.wire.FrontendMessage;
import java.nio.ByteBuffer;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * One client, from its log-in to its disconnect. It handles one message at a time, on one event loop; a relayed message
 * counts as handled once it has been passed on.
 */
public final class Session {
    public static final PgException SHUTDOWN =
            new PgException(SqlState.ADMIN_SHUTDOWN, "terminating connection due to administrator command");

    private static final long RECANCEL_MILLIS = 100;
    private static final PgException DISCONNECTED =
            new PgException(SqlState.CONNECTION_FAILURE, "the client has disconnected");

    private final Identity identity;
    private final SessionParts parts;
    private final Transaction transaction;
    private final ClientChannel client;
    private final Relay relay;
    private final Passage passage;
    private final Routing routing;
    private final Statements statements;
    private final Portals portals;
    private final TaskOutput taskOutput;
    private final SimpleQueries simple;
    private final ExtendedProtocol extended;
    private final Instant connectedAt = Instant.now();
    private final CompletableFuture<Void> ended = new CompletableFuture<>();
    /** Present while paused; it completes once the session is between transactions. */
    private @Nullable CompletableFuture<Void> pause;

    private Map<String, String> reported = Map.of();
    private boolean busy = true;
    private boolean pumping;
    private boolean closed;
    private boolean closeWhenIdle;
    private boolean betweenRequests = true;
    private long messages;
    private long transactionStart;

    /** The id and the secret are what a cancel request must quote. */
    public record Identity(int id, int secret, Leases.Login login) {}

    public Session(Channel channel, Identity identity, Settings startup, Services services, Coordination coordination) {
        Events events = new Events();
        this.identity = identity;
        Leases leases =
                new Leases(services.pools(), coordination.loop(), identity.login(), events, coordination.metrics());
        this.transaction = new Transaction(coordination, leases, startup, events);
        SessionEnvironment environment = new SessionEnvironment(
                identity.login().role(), transaction, leases, services.environments(), coordination);
        this.parts = new SessionParts(
                identity.id(), services, coordination, transaction, leases, environment, new SessionSequences());
        this.client = new ClientChannel(channel, services.config().maxMessageBytes(), events);
        this.relay = new Relay(client, parts);
        this.passage = new Passage(parts, relay);
        this.routing = new Routing(parts, relay);
        this.statements = new Statements(services.config().maxPreparedStatements());
        this.portals = new Portals(transaction);
        this.taskOutput = new TaskOutput(client, relay, parts);
        TaskRunner runner = new TaskRunner(parts, client, relay, passage, taskOutput, this::interrupt);
        Binder binder = new Binder(parts, client, relay, passage, routing, runner, portals);
        CursorCommands cursors = new CursorCommands(parts, relay, passage, routing, binder, runner, portals);
        Commands commands = new Commands(
                parts,
                relay,
                routing,
                binder,
                portals,
                cursors,
                new PrepareCommands(parts, relay, routing, statements));
        this.simple = new SimpleQueries(parts, relay, passage, routing, commands, portals);
        this.extended = new ExtendedProtocol(parts, relay, routing, commands, cursors, statements, portals);
    }

    /** To be added to the channel's pipeline, with {@link #start} called next. */
    public ChannelHandler handler() {
        return client;
    }

    /** Has the home node check the role and the settings, then tells the client that it may begin. */
    public void start() {
        await(Futures.attempt(parts.environment()::start).handle((ignored, failure) -> {
            if (failure != null) {
                terminate(PgException.from(failure));
            } else {
                BackendEncoder.backendKey(client.outbox(), identity.id(), identity.secret());
                ready();
            }
            return true;
        }));
    }

    public Identity identity() {
        return identity;
    }

    public EventLoop loop() {
        return parts.coordination().loop();
    }

    /** Completes when the client is gone and its connections are given back. */
    public CompletableFuture<Void> ended() {
        return ended;
    }

    private void pump() {
        if (pumping) {
            return;
        }
        pumping = true;
        try {
            while (!busy && !closed && client.isWritable()) {
                FrontendMessage message = client.peek();
                if (message == null || waitsForResume(message)) {
                    break;
                }
                await(guarded(() -> next(message)));
            }
        } catch (PgException brokenFraming) {
            terminate(brokenFraming);
        } finally {
            pumping = false;
        }
    }

    private void await(CompletableFuture<?> work) {
        busy = !work.isDone();
        if (busy) {
            work.whenComplete((ignored, failure) -> {
                busy = false;
                resume();
            });
        } else if (!pumping) {
            resume();
        }
    }

    private void resume() {
        if (closed) {
            cleanUp();
        } else {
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
                        transaction.wrap();
                        relay.report(PgException.from(failure));
                    }
                }));
    }

    private CompletableFuture<Void> next(FrontendMessage message) {
        if (!parts.leases().cancelsDelivered().isDone()) {
            return parts.leases().cancelsDelivered();
        }
        if (extended.owesAnswerBefore(message) || (relay.hasFailed() && extended.owesAnswer())) {
            return extended.answerParse();
        }
        client.consume();
        messages++;
        if (message instanceof FrontendMessage.CopyData
                || message instanceof FrontendMessage.CopyDone
                || message instanceof FrontendMessage.CopyFail) {
            // What is left of a COPY that failed.
            return Futures.done();
        }
        if (betweenRequests && transaction.status() == Transaction.Status.IDLE) {
            transactionStart = System.currentTimeMillis();
        }
        betweenRequests = false;
        if (message instanceof FrontendMessage.Sync) {
            return endRequest();
        } else if (message instanceof FrontendMessage.Terminate) {
            client.close();
            return Futures.done();
        }
        return relay.hasFailed() ? Futures.done() : dispatch(message);
    }

    private CompletableFuture<Void> dispatch(FrontendMessage message) {
        if (message instanceof FrontendMessage.Query query) {
            return wholeRequest(() -> {
                statements.remove("");
                return simple.run(query.sql());
            });
        } else if (message instanceof FrontendMessage.Bind bind) {
            return extended.bind(bind);
        } else if (message instanceof FrontendMessage.Execute execute) {
            return extended.execute(execute);
        } else if (message instanceof FrontendMessage.Describe describe) {
            return extended.describe(describe);
        } else if (message instanceof FrontendMessage.Parse parse) {
            return extended.parse(parse);
        } else if (message instanceof FrontendMessage.Close close) {
            return extended.close(close);
        } else if (message instanceof FrontendMessage.FunctionCall call) {
            return wholeRequest(() -> callFunction(call.body()));
        } else if (message instanceof FrontendMessage.Malformed malformed) {
            CompletableFuture<Void> error = failedFuture(malformed.error());
            return "QSF".indexOf(malformed.type()) >= 0 ? wholeRequest(() -> error) : error;
        }
        relay.flush();
        return Futures.done();
    }

    /** A message that needs no Sync. It is skipped if an earlier one that is still outstanding fails. */
    private CompletableFuture<Void> wholeRequest(Supplier<CompletableFuture<Void>> action) {
        return relay.isIdle()
                ? guarded(action).thenCompose(ignored -> endRequest())
                : relay.drain().thenCompose(ignored -> wholeRequest(action));
    }

    /** Clients use this for large objects, which live on the home node. */
    private CompletableFuture<Void> callFunction(byte[] body) {
        routing.checkTransactionFor(null);
        if (body.length >= Integer.BYTES && OidMap.isUsers(ByteBuffer.wrap(body).getInt())) {
            throw PgException.refusal(
                    "only built-in functions can be called through the fast-path interface",
                    "Call the function in a SELECT.");
        }
        return passage.send(transaction.catalog().home(), lane -> {
            transaction.markWriter(lane.participant());
            lane.connection().functionCall(body, relay.ending(relay.forward(lane.connection(), lane.oids())));
        });
    }

    private CompletableFuture<Void> endRequest() {
        return relay.sync()
                .thenCompose(ignored -> guarded(() -> transaction.endRequest(relay.hasFailed())))
                .thenCompose(ignored ->
                        parts.environment().hasUnreportedChanges() && !closed ? learnSettings() : Futures.done())
                .thenRun(this::ready);
    }

    /** Outside a block a failure here is no failure of the client's request, and is met again at its next one. */
    private CompletableFuture<Void> learnSettings() {
        return Futures.attempt(parts.environment()::update).exceptionallyCompose(failure -> {
            if (transaction.status() != Transaction.Status.BLOCK) {
                return Futures.done();
            }
            relay.report(PgException.from(failure));
            return transaction.endRequest(true);
        });
    }

    private void ready() {
        relay.endRequest();
        routing.endRequest();
        Map<String, String> current = parts.environment().latest().reported();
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
        if (pause != null && isBetweenTransactions()) {
            pause.complete(null);
        }
        if (closeWhenIdle) {
            closeWhenIdle();
        }
    }

    private boolean isWorking() {
        return busy || !relay.isIdle();
    }

    /** Fails the running statement with this cause. Completes when the nodes have been told. */
    public CompletableFuture<Void> interrupt(PgException cause) {
        if (!isWorking()) {
            return Futures.done();
        }
        relay.explainCancel(cause);
        portals.interrupt(cause);
        return parts.leases().cancel(cause);
    }

    /** Ends a running statement that was routed by a placement of these relations that is about to change. */
    public CompletableFuture<Void> makeWayFor(Set<Long> relations) {
        if (transaction.state().ownCatalog() != null || !isWorking() || !routing.reaches(relations)) {
            return Futures.done();
        }
        CompletableFuture<Void> delivered = interrupt(
                new PgException(SqlState.SERIALIZATION_FAILURE, "a table of this statement was moved while it ran")
                        .withHint("The transaction might succeed if retried."));
        CompletableFuture<Void> quiet = parts.leases().quiet();
        // A cancel request that overtakes its statement is lost.
        Future<?> again = loop().scheduleWithFixedDelay(
                        () -> parts.leases().cancel(DISCONNECTED),
                        RECANCEL_MILLIS,
                        RECANCEL_MILLIS,
                        TimeUnit.MILLISECONDS);
        return quiet.whenComplete((ignored, failure) -> again.cancel(false)).thenCompose(ignored -> delivered);
    }

    /** A number that changes with each message, by which a session that is stuck can be told from a busy one. */
    public long progress() {
        return messages;
    }

    /** Present if the session could be part of a deadlock that no single node sees. */
    public Optional<WaitingSession> asWaiting() {
        List<NodeConnection> held = parts.leases().held();
        if (held.size() < 2 || held.stream().allMatch(connection -> connection.outstanding() == 0)) {
            return Optional.empty();
        }
        long stuckAt = messages;
        PgException deadlock = new PgException(SqlState.DEADLOCK_DETECTED, "deadlock detected")
                .withDetail("Transactions on several nodes waited for each other's locks.");
        List<WaitingSession.Backend> backends = held.stream()
                .map(connection -> new WaitingSession.Backend(connection.node().id(), connection.processId()))
                .toList();
        return Optional.of(new WaitingSession(
                identity.id(),
                transactionStart,
                backends,
                () -> loop().execute(() -> {
                    if (messages == stuckAt) {
                        interrupt(deadlock);
                    }
                })));
    }

    public SessionInfo info() {
        boolean inTransaction = transaction.status() != Transaction.Status.IDLE || !betweenRequests;
        String state = isWorking()
                ? "active"
                : transaction.status() == Transaction.Status.FAILED
                        ? "idle in transaction (aborted)"
                        : inTransaction ? "idle in transaction" : "idle";
        return new SessionInfo(
                identity.id(),
                identity.login().role(),
                String.valueOf(client.address()).replaceFirst("^.*/", ""),
                reported.getOrDefault("application_name", ""),
                state,
                connectedAt,
                inTransaction ? Instant.ofEpochMilli(transactionStart) : null,
                parts.leases().held().stream()
                        .map(connection -> connection.node().name())
                        .sorted()
                        .toList(),
                parts.leases().isPinning());
    }

    /** Disconnects the client now if it is between transactions, and otherwise as soon as it is. */
    public void closeWhenIdle() {
        closeWhenIdle = true;
        if (isBetweenTransactions()) {
            terminate(SHUTDOWN);
        }
    }

    /** Holds back the next transaction. Completes when the current one has ended, or the pause has. */
    public CompletableFuture<Void> pause() {
        if (pause == null) {
            pause = isBetweenTransactions() ? Futures.done() : ended.copy();
        }
        return pause;
    }

    public void unpause() {
        CompletableFuture<Void> lifted = pause;
        pause = null;
        if (lifted != null) {
            lifted.complete(null);
            pump();
        }
    }

    private boolean waitsForResume(FrontendMessage message) {
        return pause != null && isBetweenTransactions() && !PauseExemptions.cover(message);
    }

    private boolean isBetweenTransactions() {
        return betweenRequests && transaction.status() == Transaction.Status.IDLE;
    }

    /** Disconnects the client with a last error. */
    public void terminate(PgException cause) {
        if (!client.isWithinRow()) {
            BackendEncoder.error(client.outbox(), cause.withSeverity("FATAL"), UTF_8);
        }
        client.close();
        disconnected();
    }

    private void disconnected() {
        if (closed) {
            return;
        }
        closed = true;
        if (isWorking() && !betweenRequests) {
            relay.abandon(DISCONNECTED);
            interrupt(DISCONNECTED);
        }
        if (!busy) {
            loop().execute(this::resume);
        }
    }

    /** Runs once nothing is under way, so a commit is never cut short. */
    private void cleanUp() {
        if (!busy && !ended.isDone()) {
            busy = true;
            transaction.rollBack().thenRun(() -> {
                parts.leases().close(DISCONNECTED);
                ended.complete(null);
            });
        }
    }

    private final class Events implements ClientChannel.Listener, ConnectionOwner, TransactionListener {
        @Override
        public void readable() {
            taskOutput.readable();
            pump();
        }

        @Override
        public void writable() {
            parts.leases().held().forEach(connection -> connection.setReading(true));
            pump();
        }

        @Override
        public void closed() {
            disconnected();
        }

        @Override
        public void notice(NodeConnection connection, PgException notice) {
            // The client's own BEGIN and ROLLBACK never reach a node, so complaints about those concern the proxy's.
            boolean ours = notice.sqlState().equals(SqlState.NO_ACTIVE_SQL_TRANSACTION)
                    || notice.sqlState().equals(SqlState.ACTIVE_SQL_TRANSACTION);
            if (!ours
                    && parts.environment().hasStarted()
                    && taskOutput.wantsNoticesOf(connection.node().id())) {
                relay.notice(notice);
                holdBack(connection);
            }
        }

        @Override
        public void notification(NodeConnection connection, byte[] body) {
            client.interject(outbox -> outbox.message('A', body));
            holdBack(connection);
        }

        private void holdBack(NodeConnection connection) {
            if (!client.isWritable()) {
                connection.setReading(false);
            }
        }

        @Override
        public void lost(NodeConnection connection, PgException error) {
            if (parts.leases().isPinned(connection)
                    || error.sqlState().equals(SqlState.IDLE_IN_TRANSACTION_SESSION_TIMEOUT)) {
                // The session cannot go on without its temporary tables, locks and listeners.
                terminate(error);
            } else if (transaction.participants().stream()
                    .anyMatch(participant -> participant.connection() == connection)) {
                transaction.failedOnNode(error);
            }
        }

        @Override
        public void notice(PgException notice) {
            relay.notice(notice);
        }

        @Override
        public void undoing(long serial) {
            portals.closeSince(serial);
            parts.environment().transactionChanged();
        }

        @Override
        public void ending() {
            portals.closeUnheld();
        }

        @Override
        public void releasingHome(NodeConnection connection) {
            parts.sequences().collectFrom(connection);
        }

        @Override
        public void ended(boolean committed) {
            relay.forgetTarget();
            portals.transactionEnded(committed);
            parts.environment().transactionChanged();
        }
    }
}
