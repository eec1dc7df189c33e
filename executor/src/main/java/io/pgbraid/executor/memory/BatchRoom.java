package io.pgbraid.executor.memory;

import org.jspecify.annotations.Nullable;

/**
 * The memory for the batches that are on their way through one statement, which no structure owns: a few times the largest
 * so far. It is held while anything of the statement runs. Any thread may call.
 */
public final class BatchRoom {
    /** A batch exists beside the one that it was made from, and the one that is made from it. */
    private static final int COPIES = 3;

    private final Workspace workspace;
    private @Nullable Reservation memory;
    private volatile long largest = Reservation.NEGLIGIBLE_BYTES;
    private int users;

    public BatchRoom(Workspace workspace) {
        this.workspace = workspace;
    }

    /** Each call needs one {@link #leave}. */
    public synchronized void enter() {
        users++;
    }

    public synchronized void leave() {
        if (--users == 0 && memory != null) {
            memory.close();
            largest = Reservation.NEGLIGIBLE_BYTES;
        }
    }

    /** Makes room for a batch of this size, or fails the statement. */
    public void fit(long bytes) {
        if (bytes > largest) {
            grow(bytes);
        }
    }

    private synchronized void grow(long bytes) {
        if (users > 0 && bytes > largest) {
            if (memory == null) {
                memory = workspace.reserveTransit();
            }
            memory.require(COPIES * bytes, "a batch of rows");
            largest = bytes;
        }
    }
}
