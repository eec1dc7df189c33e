package io.pgbraid.proxy.session;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.channel.ChannelHandler;
import io.netty.channel.EventLoop;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.deadlock.WaitingSession;
import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.notify.Listening;
import io.pgbraid.cluster.pool.ConnectionOwner;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.cluster.recovery.StrandedWatch;
import io.pgbraid.cluster.role.Profile;
import io.pgbraid.cluster.settings.Timeouts;
import io.pgbraid.cluster.transaction.InterruptibleWait;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.StepBack;
import io.pgbraid.cluster.transaction.TablesInUse;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.cluster.transaction.TransactionListener;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.coordinator.run.SessionSequences;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Reshaping;
import io.pgbraid.metadata.store.Traffic;
import io.pgbraid.wire.BackendEncoder;
import io.pgbraid.wire.FrontendMessage;
import io.pgbraid.wire.Outbox;
import java.nio.charset.Charset;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** One client, from its log-in to its disconnect, and what the rest of the proxy can do to it. Call on its event loop. */
public final class Session {
    private final Identity identity;
    private final ClientChannel client;
    private final Leases leases;
    private final Transaction transaction;
    private final SessionEnvironment environment;
    private final Listening listening;
    private final SessionMemory memory;
    private final SessionSequences sequences;
    private final Relay relay;
    private final Statements statements;
    private final Portals portals;
    private final TaskOutput output;
    private final StatementDriver driver;
    private final ReadSharing sharing;
    private final SessionTimeouts timeouts;
    private final MessageLoop messages;
    public static final PgException SHUTDOWN =
            new PgException(SqlState.ADMIN_SHUTDOWN, "terminating connection due to administrator command");

    /** A statement that waits for no lock is over before the first cancel request. One that is overtaken is lost. */
    private static final long MAKE_WAY_CANCEL_MILLIS = 50;

    private static final Set<String> ENDING_TIMEOUTS =
            Set.of(SqlState.IDLE_IN_TRANSACTION_SESSION_TIMEOUT, SqlState.TRANSACTION_TIMEOUT);

    private static final PgException DEADLOCK = new PgException(StepBack.CAUSE.fields());
    private static final PgException DISCONNECTED =
            new PgException(SqlState.CONNECTION_FAILURE, "the client has disconnected");

    private final Instant connectedAt = Instant.now();
    private final CompletableFuture<Void> ended = new CompletableFuture<>();
    /** Present while paused; it completes once the session is between transactions. */
    private @Nullable CompletableFuture<Void> pause;

    private boolean closed;
    private boolean closeWhenIdle;

    /** The id and the secret are what a cancel request must quote. */
    public record Identity(int id, int secret, String database, Profile login) {}

    /** Those of the parts that the session itself calls. */
    record Parts(
            ClientChannel client,
            Leases leases,
            Transaction transaction,
            SessionEnvironment environment,
            Listening listening,
            SessionMemory memory,
            SessionSequences sequences,
            Relay relay,
            Statements statements,
            Portals portals,
            TaskOutput output,
            StatementDriver driver,
            ReadSharing sharing,
            SessionTimeouts timeouts,
            MessageLoop messages) {}

    /** @param wiring builds the parts, which report to the session */
    Session(Identity identity, Function<Events, Parts> wiring) {
        Parts parts = wiring.apply(new Events());
        this.identity = identity;
        this.client = parts.client();
        this.leases = parts.leases();
        this.transaction = parts.transaction();
        this.environment = parts.environment();
        this.listening = parts.listening();
        this.memory = parts.memory();
        this.sequences = parts.sequences();
        this.relay = parts.relay();
        this.statements = parts.statements();
        this.portals = parts.portals();
        this.output = parts.output();
        this.driver = parts.driver();
        this.sharing = parts.sharing();
        this.timeouts = parts.timeouts();
        this.messages = parts.messages();
    }

    /** To be added to the channel's pipeline, with {@link #start} called next. */
    public ChannelHandler handler() {
        return client;
    }

    /** Has a node check the role and the settings, then tells the client that it may begin, and completes. */
    public CompletableFuture<Void> start() {
        CompletableFuture<Void> greeting = Futures.attempt(environment::start)
                .thenRun(() -> BackendEncoder.backendKey(client.outbox(), identity.id(), identity.secret()));
        messages.start(greeting);
        return greeting;
    }

    public Identity identity() {
        return identity;
    }

    public EventLoop loop() {
        return client.loop();
    }

    /** Completes when the client is gone and its connections are given back. */
    public CompletableFuture<Void> ended() {
        return ended;
    }

    /** Fails the running statement with this cause. Completes when the nodes have been told. */
    public CompletableFuture<Void> interrupt(PgException cause) {
        if (!messages.isWorking()) {
            return Futures.done();
        }
        stopInProxy(cause);
        leases.withdrawRequests(cause);
        return leases.cancel();
    }

    /** The same, if one of these backends is at work for this session. */
    public CompletableFuture<Void> interruptIfAmong(List<StrandedWatch.Waiter> waiters) {
        for (NodeConnection connection : leases.held()) {
            for (StrandedWatch.Waiter waiter : waiters) {
                if (connection.processId() == waiter.pid()
                        && connection.node().id().equals(waiter.node())
                        && connection.outstanding() > 0) {
                    return interrupt(waiter.cause());
                }
            }
        }
        return Futures.done();
    }

    /** Stops what the proxy itself is running. What runs on a node is the caller's to cancel. */
    private void stopInProxy(PgException cause) {
        relay.explainCancel(cause);
        if (cause.retryCause() == null) {
            memory.stop(cause);
        }
        driver.interrupt(cause);
        sharing.withdraw();
    }

    /** Ends a running statement that was routed by a placement of these relations, or planned by columns, about to change. */
    public CompletableFuture<Void> makeWayFor(Set<Long> relations, Reshaping columns) {
        if (sharing.isWaiting()
                && (transaction.tables().reaches(columns.reshaped())
                        || transaction.tables().reaches(columns.widened()))) {
            sharing.withdraw();
        }
        if (transaction.settings().state().excludesOtherChanges()
                || !messages.isWorking()
                || !(transaction.tables().reaches(relations) || driver.hasPlannedBy(columns))) {
            return Futures.done();
        }
        stopInProxy(transaction.tables().reaches(relations) ? TablesInUse.MOVED : TablesInUse.CHANGED);
        Future<?> cancels = loop().scheduleWithFixedDelay(
                        leases::cancel, MAKE_WAY_CANCEL_MILLIS, MAKE_WAY_CANCEL_MILLIS, TimeUnit.MILLISECONDS);
        return leases.quiet().whenComplete((ignored, failure) -> cancels.cancel(false));
    }

    /** How far the session is from letting paused tables switch nodes. */
    public Traffic.Drain drain() {
        return transaction.tables().drain();
    }

    /** A number that changes with each message, by which a session that is stuck can be told from a busy one. */
    public long progress() {
        return messages.messages();
    }

    /** Present if the session could be part of a deadlock that no single node sees. */
    public Optional<WaitingSession> asWaiting() {
        List<NodeConnection> held = leases.held();
        boolean canStepBack = driver.canStepBack();
        List<Pool.Shortage> shortages = leases.shortages();
        InterruptibleWait.Queued queued = transaction.interruptible().queued();
        boolean awaitsMove =
                !held.isEmpty() && queued != null && queued.queue() == InterruptibleWait.Queue.ORPHANED_ROWS;
        boolean tiesNodes = held.size() > 1 && held.stream().anyMatch(connection -> connection.outstanding() > 0);
        if (!canStepBack && !tiesNodes && shortages.isEmpty() && !awaitsMove) {
            return Optional.empty();
        }
        long stuckAt = progress();
        // A lone read can only have met a schema change on its way to its table locks. It starts over.
        boolean startsOver = transaction.characteristics().isLoneRead();
        PgException deadlock = startsOver ? TablesInUse.MOVED : DEADLOCK;
        return Optional.of(new WaitingSession(
                identity.id(),
                startsOver ? Long.MAX_VALUE : messages.transactionStart(),
                transaction.stepBack().backends(),
                shortages,
                awaitsMove,
                () -> loop().execute(() -> {
                    if (progress() == stuckAt) {
                        interrupt(deadlock);
                    }
                }),
                canStepBack ? new Retreat(transaction.stepBack().statement()) : null));
    }

    private final class Retreat implements WaitingSession.Retreat {
        private final long statement;

        Retreat(long statement) {
            this.statement = statement;
        }

        @Override
        public long statement() {
            return statement;
        }

        @Override
        public CompletableFuture<List<WaitingSession.Backend>> stepBack(CompletableFuture<Void> resume) {
            return CompletableFuture.completedFuture(null)
                    .thenComposeAsync(
                            ignored -> transaction.stepBack().statement() == statement
                                    ? driver.stepBack(resume)
                                    : CompletableFuture.completedFuture(List.of()),
                            loop());
        }
    }

    public SessionInfo info() {
        String application = environment.hasStarted()
                ? environment.latest().setting("application_name").orElse("")
                : "";
        return new SessionInfo(
                identity.id(),
                identity.database(),
                identity.login().role(),
                String.valueOf(client.address()).replaceFirst("^.*/", ""),
                application,
                state(),
                connectedAt,
                messages.isBetweenTransactions() ? null : Instant.ofEpochMilli(messages.transactionStart()),
                leases.held().stream()
                        .map(connection -> connection.node().name())
                        .sorted()
                        .toList(),
                leases.isPinning());
    }

    /** In the words of pg_stat_activity. */
    private String state() {
        if (messages.isWorking()) {
            return "active";
        }
        if (messages.isBetweenTransactions()) {
            return "idle";
        }
        return transaction.status() == Transaction.Status.FAILED
                ? "idle in transaction (aborted)"
                : "idle in transaction";
    }

    /** Holds back the next transaction. Completes when the current one has ended, or the pause has. */
    public CompletableFuture<Void> pause() {
        if (pause == null) {
            pause = messages.isBetweenTransactions() ? Futures.done() : ended.copy();
        }
        return pause;
    }

    public void unpause() {
        CompletableFuture<Void> lifted = pause;
        pause = null;
        if (lifted != null) {
            lifted.complete(null);
            messages.pump();
        }
    }

    /** Disconnects the client now if it is between transactions, and otherwise as soon as it is. */
    public void closeWhenIdle() {
        closeWhenIdle = true;
        if (messages.isBetweenTransactions()) {
            terminate(SHUTDOWN);
        }
    }

    /** Disconnects the client with a last error. */
    public void terminate(PgException cause) {
        if (!closed && !client.isWithinRow()) {
            BackendEncoder.error(client.outbox(), cause.withSeverity("FATAL"), UTF_8);
        }
        client.close();
        disconnected();
    }

    private void disconnected() {
        if (!closed) {
            closed = true;
            if (messages.isWorking()) {
                relay.abandon(DISCONNECTED);
                interrupt(DISCONNECTED);
            }
            messages.stop();
        }
    }

    /** What the parts tell the session. */
    final class Events
            implements ClientChannel.Listener,
                    MessageLoop.Lifecycle,
                    SessionTimeouts.Subject,
                    ConnectionOwner,
                    TransactionListener,
                    Listening.Recipient {
        void interrupt(PgException cause) {
            Session.this.interrupt(cause);
        }

        void timeoutsRead(Timeouts read) {
            timeouts.use(read);
        }

        @Override
        public boolean isWorking() {
            return messages.isWorking();
        }

        @Override
        public boolean isClientBusy() {
            return !client.isWritable();
        }

        @Override
        public void refuse(PgException cause) {
            messages.refuse(cause);
        }

        @Override
        public void readable() {
            output.readable();
            messages.pump();
        }

        @Override
        public void writable() {
            leases.held().forEach(connection -> connection.setClientKeepsUp(true));
            listening.deliver();
            messages.pump();
        }

        @Override
        public void closed() {
            disconnected();
        }

        @Override
        public boolean holdsBack(FrontendMessage message) {
            return pause != null && messages.isBetweenTransactions() && !PauseExemptions.cover(message, statements);
        }

        @Override
        public void ready() {
            sharing.endRequest();
            listening.deliver();
            if (pause != null && messages.isBetweenTransactions()) {
                pause.complete(null);
            }
            if (closeWhenIdle) {
                closeWhenIdle();
            }
        }

        @Override
        public void terminate(PgException cause) {
            Session.this.terminate(cause);
        }

        @Override
        public void stopped() {
            transaction.rollBack().thenRun(() -> {
                portals.closeNamed();
                portals.close("");
                statements.removeAll();
                memory.close();
                timeouts.close();
                leases.close(DISCONNECTED);
                listening.close();
                ended.complete(null);
            });
        }

        @Override
        public void notice(NodeConnection connection, PgException notice) {
            // The client's own BEGIN and ROLLBACK never reach a node, so complaints about those concern the proxy's.
            boolean ours = notice.sqlState().equals(SqlState.NO_ACTIVE_SQL_TRANSACTION)
                    || notice.sqlState().equals(SqlState.ACTIVE_SQL_TRANSACTION);
            if (!ours
                    && environment.hasStarted()
                    && (!output.wantsOnlyHomeNotices()
                            || connection
                                    .node()
                                    .id()
                                    .equals(transaction.catalog().home()))
                    && !transaction.stepBack().repeatsNotice()) {
                relay.notice(notice);
                relay.holdBackIfClientIsSlow(connection);
            }
        }

        @Override
        public void notification(NodeConnection connection, byte[] body) {
            listening.heardOn(connection, body);
        }

        @Override
        public void serving(NodeConnection connection) {
            listening.serving(connection);
        }

        @Override
        public CompletableFuture<Void> leaving(NodeConnection connection) {
            return listening.leaving(connection);
        }

        @Override
        public boolean isListening() {
            return listening.hasChannels();
        }

        @Override
        public boolean isReady() {
            return messages.isBetweenTransactions() && client.isWritable();
        }

        @Override
        public CompletableFuture<Void> caughtUp() {
            return client.writable();
        }

        @Override
        public Outbox outbox() {
            return client.outbox();
        }

        @Override
        public Charset charset() {
            return relay.charset();
        }

        @Override
        public void lost(NodeConnection connection, PgException error) {
            if (ENDING_TIMEOUTS.contains(error.sqlState()) && !transaction.isCommitting()) {
                // The node's timer was ahead of the proxy's.
                terminate(error.with('D', null));
            } else if (leases.isPinned(connection)) {
                // The session cannot go on without its temporary tables and locks.
                terminate(error);
            } else if (transaction.participants().all().stream()
                    .anyMatch(participant -> participant.connection() == connection)) {
                transaction.failure().record(error);
            }
        }

        @Override
        public void notice(PgException notice) {
            relay.notice(notice);
        }

        @Override
        public void undoing(long serial) {
            portals.closeSince(serial);
            environment.transactionChanged();
        }

        @Override
        public void ending() {
            portals.closeUnheld();
        }

        @Override
        public void releasing(Participant participant) {
            relay.forgetTarget();
            if (participant.node().equals(transaction.catalog().home())) {
                sequences.collectFrom(participant.connection());
            }
        }

        @Override
        public void ended(boolean committed) {
            timeouts.transactionEnded();
            portals.transactionEnded(committed);
            environment.transactionChanged();
        }
    }
}
