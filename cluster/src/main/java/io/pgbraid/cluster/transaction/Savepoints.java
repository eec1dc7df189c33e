package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A transaction's savepoints, on the nodes that have joined and in the log for those that will. */
public final class Savepoints {
    private final Participants participants;
    private final ReplayLog log;
    private final TransactionSettings settings;
    private final TransactionListener listener;
    private long serial;

    Savepoints(Participants participants, ReplayLog log, TransactionSettings settings, TransactionListener listener) {
        this.participants = participants;
        this.log = log;
        this.settings = settings;
        this.listener = listener;
    }

    /** A number that grows with each call, to tell what came after a savepoint. */
    public long serial() {
        return ++serial;
    }

    public CompletableFuture<Void> create(String name) {
        ReplayLog.Savepoint savepoint = new ReplayLog.Savepoint(name, settings.state(), serial());
        return participants.runOnAll(savepoint.sql()).thenRun(() -> log.append(savepoint));
    }

    public CompletableFuture<Void> release(String name) {
        ReplayLog.Savepoint savepoint = named(name);
        return participants.runOnAll("RELEASE " + Quoting.name(name)).thenRun(() -> log.release(savepoint));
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
                });
    }

    private ReplayLog.Savepoint named(@Nullable String name) {
        return log.latest(name)
                .orElseThrow(() -> new PgException(
                        SqlState.INVALID_SAVEPOINT_SPECIFICATION, "savepoint \"" + name + "\" does not exist"));
    }
}
