package io.pgbraid.executor.memory;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;

/** The memory that one structure holds. */
public final class Reservation implements Resource {
    private static final long LARGEST_FLOOR = 1 << 20;

    /** Well below what a Java array can hold, however large the heap. */
    private static final long LARGEST_STRUCTURE = 1 << 30;

    private final Workspace workspace;
    private long held;

    Reservation(Workspace workspace) {
        this.workspace = workspace;
    }

    /**
     * Records the size of a structure that can spill, and returns false if it should. It must leave half as much again
     * free, for its arrays to grow and for the operators after it. A small one never spills, so all make progress.
     */
    public boolean tryResize(long bytes) {
        set(bytes);
        return bytes <= floor() || (free() >= bytes / 2 && bytes <= LARGEST_STRUCTURE);
    }

    /** Records the size of a structure that cannot spill, and fails the query if it does not fit. */
    public void resize(long bytes, String purpose) {
        set(bytes);
        if (bytes > floor() && free() < 0) {
            throw new PgException(SqlState.OUT_OF_MEMORY, "out of memory")
                    .withDetail("The proxy needs " + bytes + " bytes for " + purpose + ".")
                    .withHint("Narrow the query, or raise the proxy's query_memory and executor_memory.");
        }
    }

    @Override
    public void close() {
        set(0);
    }

    private long floor() {
        return Math.min(LARGEST_FLOOR, workspace.query().limit() / 16);
    }

    private long free() {
        return Math.min(workspace.query().free(), workspace.total().free());
    }

    private void set(long bytes) {
        long change = bytes - held;
        if (change != 0) {
            held = bytes;
            workspace.query().add(change);
            workspace.total().add(change);
            workspace.meter().addMemory(change);
        }
    }
}
