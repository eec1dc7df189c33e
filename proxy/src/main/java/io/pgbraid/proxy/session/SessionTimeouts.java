package io.pgbraid.proxy.session;

import io.pgbraid.cluster.environment.SessionEnvironment;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.settings.Timeouts;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.proxy.session.SlowStatement.Holdup;
import java.util.Optional;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;

/**
 * PostgreSQL's five timeouts, for a session as a whole. A node sees only its own part of a statement or a transaction, and
 * none of the proxy's waits.
 *
 * <p>Statements only note the time. One {@link Alarm} rings when the earliest timeout could be due, and each check then asks
 * for the next ring. Times are nanoseconds, as of {@link System#nanoTime}.
 */
final class SessionTimeouts {
    private static final PgException STATEMENT =
            new PgException(SqlState.QUERY_CANCELED, "canceling statement due to statement timeout");
    private static final PgException LOCK =
            new PgException(SqlState.LOCK_NOT_AVAILABLE, "canceling statement due to lock timeout");
    private static final PgException IDLE_IN_TRANSACTION = new PgException(
            SqlState.IDLE_IN_TRANSACTION_SESSION_TIMEOUT, "terminating connection due to idle-in-transaction timeout");
    private static final PgException IDLE_SESSION =
            new PgException(SqlState.IDLE_SESSION_TIMEOUT, "terminating connection due to idle-session timeout");
    private static final PgException TRANSACTION =
            new PgException(SqlState.TRANSACTION_TIMEOUT, "terminating connection due to transaction timeout");
    /** One server has none of the proxy's queues, so a shorter lock_timeout does not fail on their ordinary delays. */
    private static final long SHORTEST_QUEUE_LIMIT = TimeUnit.MILLISECONDS.toNanos(250);

    private final Transaction transaction;
    private final Leases leases;
    private final SessionEnvironment environment;
    private final Relay relay;
    private final SlowStatement statement;
    private final Subject session;
    private final Alarm alarm;
    private Timeouts limits = Timeouts.NONE;
    private Phase phase = Phase.STARTING;
    private long since;
    private Clock transactionClock = Clock.OFF;
    private long transactionSince;
    private long transactionLimit;
    /** The start of the statement that the steps were counted for. */
    private long overdueSince;

    private int steps;
    private long lastStepAt;

    /** The session as its timeouts see it. */
    interface Subject {
        boolean isWorking();

        /** Whether the client has yet to read what it was sent, so that its next message is left unread. */
        boolean isClientBusy();

        /** Fails the request that a pause holds back. */
        void refuse(PgException cause);

        void terminate(PgException cause);
    }

    private enum Phase {
        STARTING,
        /** ReadyForQuery was the last message. */
        IDLE,
        PAUSED,
        /** The next message belongs to the same statement, as an Execute does after its Bind. */
        STATEMENT_OPEN,
        STATEMENT,
        /** A timeout has ended the session, whose nodes have yet to roll back. */
        TERMINATED,
        ENDED
    }

    private enum Clock {
        OFF,
        /** It was started under settings that were about to be read again. */
        PROVISIONAL,
        RUNNING
    }

    SessionTimeouts(
            Transaction transaction,
            Leases leases,
            SessionEnvironment environment,
            Relay relay,
            SlowStatement statement,
            Subject session,
            ScheduledExecutorService loop) {
        this.transaction = transaction;
        this.leases = leases;
        this.environment = environment;
        this.relay = relay;
        this.statement = statement;
        this.session = session;
        this.alarm = new Alarm(loop, this::check);
    }

    /** As in PostgreSQL, a running transaction's clock can be stopped, but is given no other limit. */
    void use(Timeouts read) {
        if (!read.equals(limits) && !isOver()) {
            limits = read;
            since = System.nanoTime();
            transactionClock = transactionClock == Clock.RUNNING && read.transaction() > 0 ? Clock.RUNNING : Clock.OFF;
            if (phase != Phase.STARTING && !read.areNone()) {
                watchWork(since);
            }
        }
        transactionClock = transactionClock == Clock.PROVISIONAL ? Clock.RUNNING : transactionClock;
    }

    private boolean isOver() {
        return phase == Phase.TERMINATED || phase == Phase.ENDED;
    }

    /**
     * A message, or a statement within one, is about to be handled. While earlier ones run, the time is theirs.
     *
     * @param continued whether the next message goes on with it
     */
    void begin(boolean continued) {
        if (isOver()) {
            return;
        }
        if (!limits.areNone()) {
            long now = System.nanoTime();
            if (phase != Phase.STATEMENT_OPEN && phase != Phase.PAUSED && relay.isIdle() && !relay.hasFailed()) {
                since = now;
            }
            watchWork(now);
        }
        phase = continued ? Phase.STATEMENT_OPEN : Phase.STATEMENT;
    }

    /** A client that goes on with a COPY that has failed is not idle. */
    void noteStrayMessage() {
        since = phase == Phase.IDLE ? System.nanoTime() : since;
    }

    /** The client has sent nothing further, so the time until it does is no statement's. */
    void awaitClient() {
        phase = phase == Phase.STATEMENT_OPEN ? Phase.STATEMENT : phase;
    }

    /** A pause holds the client's request back. */
    void pause() {
        if (phase == Phase.IDLE) {
            phase = Phase.PAUSED;
            since = System.nanoTime();
            checkPause(since);
        }
    }

    private void watchWork(long now) {
        watch(limits.statement(), now);
        watch(queueLimit(), now);
        watch(limits.renewal(), now);
        startTransactionClock(now);
    }

    private void watch(long limit, long now) {
        if (limit > 0) {
            alarm.ringWithin(limit, now);
        }
    }

    private long queueLimit() {
        return limits.lock() == 0 ? 0 : Math.max(limits.lock(), SHORTEST_QUEUE_LIMIT);
    }

    private void startTransactionClock(long now) {
        if (limits.transaction() > 0
                && transactionClock == Clock.OFF
                && transaction.status() != Transaction.Status.FAILED) {
            transactionClock = environment.hasUnreportedChanges() ? Clock.PROVISIONAL : Clock.RUNNING;
            transactionSince = now;
            transactionLimit = limits.transaction();
            watch(transactionLimit, now);
        }
    }

    /** What is left to do after a slow commit has its own time, since it must not fail the statement any more. */
    void transactionEnded() {
        transactionClock = Clock.OFF;
        if (!limits.areNone() && !relay.hasFailed()) {
            since = System.nanoTime();
        }
    }

    /** ReadyForQuery has been sent. */
    void ready() {
        if (isOver()) {
            return;
        }
        phase = Phase.IDLE;
        if (!limits.areNone()) {
            since = System.nanoTime();
            if (transaction.status() == Transaction.Status.IDLE) {
                transactionClock = Clock.OFF;
            } else {
                startTransactionClock(since);
                transactionClock = transactionClock == Clock.PROVISIONAL ? Clock.RUNNING : transactionClock;
            }
            watch(idleLimit(), since);
        }
    }

    private long idleLimit() {
        return transaction.status() == Transaction.Status.IDLE ? limits.idleSession() : limits.idleInTransaction();
    }

    void close() {
        phase = Phase.ENDED;
        alarm.cancel();
    }

    private void check() {
        long now = System.nanoTime();
        if (transactionClock != Clock.OFF && !isOver() && isDue(transactionSince, transactionLimit, now)) {
            endTransaction(now);
        }
        if (phase == Phase.TERMINATED) {
            statement.dropSilent(TRANSACTION);
            watch(SlowStatement.STEP_NANOS, now);
            return;
        }
        if (limits.renewal() > 0 && (session.isWorking() || !leases.held().isEmpty())) {
            leases.renewIdleTime(!environment.hasUnreportedChanges());
            watch(limits.renewal(), now);
        }
        if (phase == Phase.IDLE) {
            checkIdleness(now);
        } else if (phase == Phase.PAUSED) {
            checkPause(now);
        } else if (phase != Phase.ENDED && session.isWorking()) {
            checkStatement(now);
        }
    }

    /** If not, the alarm will ring when it is. */
    private boolean isDue(long start, long limit, long now) {
        long left = start + limit - now;
        if (limit > 0 && left > 0) {
            alarm.ringWithin(left, now);
        }
        return limit > 0 && left <= 0;
    }

    private void endTransaction(long now) {
        if (statement.isCommitting()) {
            if (statement.waitsForFrozenNode()) {
                step(TRANSACTION, now);
            }
        } else if (statement.waitsForFrozenNode() || !statement.mayCommitWithin(transactionSince)) {
            terminate(TRANSACTION, now);
        }
        watch(SlowStatement.STEP_NANOS, now);
    }

    private void terminate(PgException cause, long now) {
        phase = Phase.TERMINATED;
        watch(SlowStatement.STEP_NANOS, now);
        session.terminate(cause);
    }

    private void checkIdleness(long now) {
        if (session.isClientBusy()) {
            since = now;
        }
        if (isDue(since, idleLimit(), now)) {
            terminate(transaction.status() == Transaction.Status.IDLE ? IDLE_SESSION : IDLE_IN_TRANSACTION, now);
        }
    }

    private void checkPause(long now) {
        boolean late = isDue(since, limits.statement(), now);
        if (late || isDue(since, queueLimit(), now)) {
            session.refuse(SlowStatement.waitingFor(late ? STATEMENT : LOCK, "RESUME"));
        }
    }

    private void checkStatement(long now) {
        long began = began();
        // Results that a node holds back may be those of statements that were on time.
        long statements = statement.waitsForFrozenNode() ? 1 : Math.max(1, relay.statementsOut());
        if (isDue(began, limits.statement(), now)) {
            watch(SlowStatement.STEP_NANOS, now);
            if ((now - began) / statements >= limits.statement()) {
                step(statement.explained(STATEMENT), now);
                return;
            }
        }
        if (isDue(began, queueLimit(), now)) {
            checkWaits(now);
        }
    }

    private long began() {
        return relay.lastResultAt() - since > 0 ? relay.lastResultAt() : since;
    }

    /** Each wait has the whole of lock_timeout. One that begins after this check is not due before the next. */
    private void checkWaits(long now) {
        long frozenLimit = Math.max(limits.lock(), SlowStatement.FROZEN_NANOS);
        Optional<Holdup> late = statement
                .queue()
                .filter(queue -> isDue(now - queue.nanos(), queueLimit(), now))
                .or(() -> statement.silentNode().filter(node -> isDue(now - node.nanos(), frozenLimit, now)));
        watch(queueLimit(), now);
        late.ifPresent(holdup -> step(SlowStatement.waitingFor(LOCK, holdup.subject()), now));
    }

    /** The first step only gives a node the time to report its own timeout, or the results that it holds back. */
    private void step(PgException cause, long now) {
        long began = began();
        if (began != overdueSince) {
            overdueSince = began;
            steps = 0;
            lastStepAt = now - SlowStatement.STEP_NANOS;
            if (!statement.isInProxy()) {
                relay.flush();
                lastStepAt += SlowStatement.NODE_LAG_NANOS;
            }
        }
        if (isDue(lastStepAt, SlowStatement.STEP_NANOS, now)) {
            lastStepAt = now;
            watch(SlowStatement.STEP_NANOS, now);
            statement.end(cause, steps++, began);
        }
    }
}
