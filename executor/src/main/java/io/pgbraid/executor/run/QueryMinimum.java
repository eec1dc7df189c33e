package io.pgbraid.executor.run;

import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.memory.Resource;
import io.pgbraid.executor.memory.Workspace;
import org.jspecify.annotations.Nullable;

/**
 * The memory that a query needs for batches of the usual size once it runs on the workers. The query never waits for it,
 * since it may hold locks that those before it need.
 */
final class QueryMinimum implements Resource {
    private static final long BYTES_PER_THREAD = 512 * 1024;

    private final Workspace workspace;
    private final int threads;
    private @Nullable Reservation memory;

    /** @param wanted how many threads the query would like */
    QueryMinimum(Workspace workspace, int wanted) {
        this.workspace = workspace;
        threads = (int) Math.max(1, Math.min(wanted, Reservation.ceiling(workspace.total()) / 8 / BYTES_PER_THREAD));
    }

    /** No query gets so many that it takes over an eighth of all memory. */
    int threads() {
        return threads;
    }

    /** Fails the query if the memory is not there. */
    synchronized void reserve() {
        memory = workspace.reserveTransit();
        memory.requireAtStart(threads * BYTES_PER_THREAD, "one more query");
    }

    @Override
    public synchronized void close() {
        if (memory != null) {
            memory.close();
        }
    }
}
