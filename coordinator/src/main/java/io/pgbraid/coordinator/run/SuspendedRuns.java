package io.pgbraid.coordinator.run;

import io.pgbraid.executor.memory.Budget;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.ArrayList;
import java.util.List;

/**
 * One session's cursors and portals over several nodes. They hold executor memory for as long as the client likes, so they
 * must leave most of it to others. Use it on the session's event loop.
 */
final class SuspendedRuns {
    /** So many are allowed whatever they hold, since each is bounded as any query is. */
    private static final int ALWAYS_ALLOWED = 4;

    private final List<TaskRun> runs = new ArrayList<>(0);

    /** Throws if those before it hold a third of the memory. */
    void add(TaskRun run) {
        runs.removeIf(earlier -> earlier.hasEnded() && memoryOf(earlier).drawnHere() == 0);
        long held = runs.stream()
                .mapToLong(earlier -> memoryOf(earlier).drawnHere())
                .sum();
        if (runs.size() >= ALWAYS_ALLOWED && held > Reservation.ceiling(memoryOf(run)) / 3) {
            throw new PgException(
                            SqlState.OUT_OF_MEMORY, "the session's open cursors hold too much of the proxy's memory")
                    .withDetail("Its %d cursors over several nodes hold %d kB.".formatted(runs.size(), held >> 10))
                    .withHint("Close cursors that are not needed, or raise executor_memory.");
        }
        runs.add(run);
    }

    private static Budget memoryOf(TaskRun run) {
        return run.allowance().workspace().total();
    }
}
