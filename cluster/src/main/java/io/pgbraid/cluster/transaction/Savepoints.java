package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A transaction's savepoints, on the nodes that have joined and in the log for those that will. */
public final class Savepoints {
    static final String OWN_NAME = "pgbraid_read_only";

    /** Each takes an entry of a node's lock table. */
    private static final int MOST_LEFT_OPEN = 32;

    private final Participants participants;
    private final Characteristics characteristics;
    private final ReplayLog log;
    private final TransactionSettings settings;
    private final TransactionListener listener;
    private long serial;
    private long outermost;
    private int leftOpen;

    Savepoints(
            Participants participants,
            Characteristics characteristics,
            ReplayLog log,
            TransactionSettings settings,
            TransactionListener listener) {
        this.characteristics = characteristics;
        this.participants = participants;
        this.log = log;
        this.settings = settings;
        this.listener = listener;
    }

    /** A number that grows with each call, to tell what came after a savepoint. */
    public long serial() {
        return ++serial;
    }

    /**
     * Whether a statement should leave a savepoint of its own open, to end with the client's. Once that is released,
     * PostgreSQL has those who wait for its rows wait for the whole transaction, so ROLLBACK TO would not wake them.
     */
    public boolean adoptsAnother() {
        long first = log.outermost().map(ReplayLog.Savepoint::serial).orElse(0L);
        if (first != outermost) {
            outermost = first;
            leftOpen = 0;
        }
        return first != 0 && leftOpen++ < MOST_LEFT_OPEN;
    }

    public boolean anyAreOpen() {
        return log.latest(null).isPresent();
    }

    public CompletableFuture<Void> create(String name) {
        ReplayLog.Savepoint savepoint =
                new ReplayLog.Savepoint(name, settings.state(), characteristics.modes(), serial());
        return participants.runOnAll(savepoint.sql()).thenRun(() -> log.append(savepoint));
    }

    public CompletableFuture<Void> release(String name) {
        ReplayLog.Savepoint savepoint = named(name);
        return participants.runOnAll("RELEASE " + Quoting.name(name)).thenRun(() -> {
            log.release(savepoint);
            characteristics.restore(savepoint.modes());
        });
    }

    /** Like {@link #release}, but for a transaction that has failed on its nodes. */
    void forget(String name) {
        log.latest(name).ifPresent(log::release);
    }

    /** What a rollback to a savepoint does in the proxy, for a transaction that was taken back whole. */
    void returnTo(SessionState atStart) {
        listener.undoing(serial());
        settings.restore(atStart);
    }

    /** To the latest of this name, or of any name if it is null. */
    CompletableFuture<Void> rollBackTo(@Nullable String name) {
        ReplayLog.Savepoint savepoint = named(name);
        listener.undoing(savepoint.serial());
        return participants
                .runOnAll("ROLLBACK TO " + Quoting.name(savepoint.name()))
                .thenRun(() -> {
                    log.rollBackTo(savepoint);
                    settings.restore(savepoint.state());
                    characteristics.restore(savepoint.modes());
                });
    }

    /**
     * Call before a transaction that has written turns read-only. Its commit may have to store a decision, and only the end
     * of a savepoint makes it writable again.
     */
    CompletableFuture<Void> beforeReadOnly() {
        return log.has(OWN_NAME) || log.latest(null).isPresent()
                ? Futures.done()
                : settings.runEverywhere(OWN_NAME, "SAVEPOINT " + OWN_NAME);
    }

    /**
     * Undoes that change of mode. Nothing but the commit may follow.
     *
     * @param begunWritable whether every node was given that savepoint as it joined
     */
    CompletableFuture<Void> regainWriting(boolean begunWritable) {
        return begunWritable || log.has(OWN_NAME)
                ? participants.runOnAll("RELEASE " + OWN_NAME)
                : Futures.inTurn(
                        log.savepoints(),
                        savepoint -> participants.runOnAll("RELEASE " + Quoting.name(savepoint.name())));
    }

    private ReplayLog.Savepoint named(@Nullable String name) {
        return log.latest(name)
                .orElseThrow(() -> new PgException(
                        SqlState.INVALID_SAVEPOINT_SPECIFICATION, "savepoint \"" + name + "\" does not exist"));
    }
}
