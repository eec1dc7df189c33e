package io.pgbraid.metadata.store;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Reshaping;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Steers this proxy's traffic as the fences of other transactions ask. Only the catalog's watcher calls, but for {@link #finishDraws}. */
final class FenceFollower {
    private static final long ANSWER_MILLIS = 1000;
    private static final long DRAW_MILLIS = 400;

    private volatile @Nullable Traffic traffic;
    private String pausedFor = "";
    private Traffic.Drain drain = Traffic.Drain.DRAINING;

    void steer(Traffic statements) {
        traffic = statements;
    }

    /** Whether no statement reaches these relations any more, and no plan relies on those columns. */
    boolean interrupt(Set<Long> relations, Reshaping columns) {
        Traffic statements = traffic;
        return (relations.isEmpty() && columns.isEmpty())
                || statements == null
                || statements
                        .interrupt(relations, columns)
                        .handle((result, failure) -> failure == null)
                        .completeOnTimeout(false, ANSWER_MILLIS, TimeUnit.MILLISECONDS)
                        .join();
    }

    /** Call with a current catalog, since a pause for an earlier transaction ends. A busy proxy does not pause. */
    Traffic.Drain pause(String transaction, Set<Long> relations) {
        if (!transaction.equals(pausedFor)) {
            resume();
            pausedFor = transaction;
        }
        Traffic statements = traffic;
        if (statements != null && drain == Traffic.Drain.DRAINING) {
            drain = statements
                    .pause(relations)
                    .completeOnTimeout(Traffic.Drain.BUSY, ANSWER_MILLIS, TimeUnit.MILLISECONDS)
                    .join();
            if (drain == Traffic.Drain.BUSY) {
                statements.resume();
            }
        }
        return drain;
    }

    /** A statement that takes longer is ahead of the change in the queue for its table's lock, or has given up. */
    void finishDraws(Set<Long> relations) {
        Traffic statements = traffic;
        if (statements != null) {
            statements
                    .finishDraws(relations)
                    .handle((result, failure) -> true)
                    .completeOnTimeout(false, DRAW_MILLIS, TimeUnit.MILLISECONDS)
                    .join();
        }
    }

    boolean isPaused() {
        return !pausedFor.isEmpty() && drain != Traffic.Drain.BUSY;
    }

    void turnAway(Set<Long> relations, PgException reason) {
        Traffic statements = traffic;
        if (statements != null) {
            statements.turnAway(relations, reason);
        }
    }

    void resume() {
        Traffic statements = traffic;
        if (statements != null) {
            statements.resume();
        }
        pausedFor = "";
        drain = Traffic.Drain.DRAINING;
    }
}
