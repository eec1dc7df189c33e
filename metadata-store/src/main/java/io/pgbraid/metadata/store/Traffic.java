package io.pgbraid.metadata.store;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Reshaping;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** This proxy's statements, as a change of the layout needs to steer them. Relations are given by their OIDs. */
public interface Traffic {
    /** From the nearest to a switch to the farthest. */
    enum Drain {
        DRAINED,
        DRAINING,
        /** Something has been using the relations for so long that waiting for it would stall everyone else. */
        BUSY
    }

    /**
     * Called behind the closed gate. Ends every running statement that reaches these relations, or whose plan
     * relies on the old columns, and completes when they have ended. It may be repeated.
     */
    CompletableFuture<?> interrupt(Set<Long> relations, Reshaping columns);

    /** Holds back what has not begun to use these relations, and tells how far the rest is. It is repeated. */
    CompletableFuture<Drain> pause(Set<Long> relations);

    /** Pauses these relations too, even for those who use them already, and fails the statements that wait. It is repeated. */
    void turnAway(Set<Long> relations, PgException reason);

    void resume();

    /** These relations are about to change. Completes when no statement has sequence values that it drew for them before. */
    CompletableFuture<?> finishDraws(Set<Long> relations);
}
