package io.pgbraid.executor.memory;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;

/**
 * The memory that one structure holds. Its owner asks before it grows, and a request that is refused changes nothing.
 *
 * <p>No request ever waits. The memory of all queries is shared out from the bottom up:
 *
 * <pre>
 * | structures that can spill | queries that start | what running queries cannot do without |
 *                         tryResize            requireAtStart                        require, resize
 * </pre>
 */
public final class Reservation implements Resource {
    /** Rows in transit up to this size take no more than any session does, and need no reservation. */
    public static final int NEGLIGIBLE_BYTES = 16 * 1024;

    private static final long LARGEST_FLOOR = 1 << 20;

    /** Well below what a Java array can hold, however large the heap. */
    private static final long LARGEST_STRUCTURE = 1 << 30;

    /** What structures that can spill leave to others, unless that is over half or under a quarter of all. */
    private static final long HEADROOM = 64L << 20;

    /** Rows cannot move in no memory at all, so a setting below this only makes queries spill. */
    private static final long LOWEST_CEILING =
            Math.min(HEADROOM, Runtime.getRuntime().maxMemory() / 5 * 2);

    private final Workspace workspace;
    private long held;

    Reservation(Workspace workspace) {
        this.workspace = workspace;
    }

    /** The bytes that all queries together never pass. */
    public static long ceiling(Budget total) {
        return Math.max(total.limit(), LOWEST_CEILING);
    }

    /**
     * Asks for the size of a structure that can spill, and returns false if it should. That may be so although it has not
     * grown, when other queries have. It must leave some free for the operators after it. The smaller it is, the
     * later it spills, so that all make progress.
     */
    public boolean tryResize(long bytes) {
        if (bytes <= floor()) {
            return trySet(bytes, bytes <= floor() / 4 ? startLimit() : ceiling(workspace.total()) / 8 * 5)
                    || bytes <= held;
        }
        long limit = workspace.total().limit();
        long headroom = Math.max(limit / 4, Math.min(limit / 2, HEADROOM));
        return bytes <= LARGEST_STRUCTURE
                && workspace.query().free() + held - bytes >= bytes / 4
                && trySet(bytes, limit - headroom);
    }

    /** Asks for the size of a structure that cannot spill, and fails the query if it does not fit. */
    public void resize(long bytes, String purpose) {
        boolean isLargeGrowth = bytes > Math.max(LARGEST_FLOOR, held);
        if (isLargeGrowth && (bytes - held > workspace.query().free() || !trySet(bytes, startLimit()))) {
            throw exhausted(bytes, purpose);
        }
        require(bytes, purpose);
    }

    /** Asks for memory without which no row can move. Only the limit of all queries bounds it. */
    public void require(long bytes, String purpose) {
        if (!trySet(bytes, bytes <= held ? Long.MAX_VALUE : ceiling(workspace.total()))) {
            throw exhausted(bytes, purpose);
        }
    }

    /** The same for a query that has done little so far, and so should fail before those that have done more. */
    public void requireAtStart(long bytes, String purpose) {
        if (!trySet(bytes, startLimit())) {
            throw exhausted(bytes, purpose);
        }
    }

    /** Counts bytes that exist already and have a bound of their own. Returns false if they do not fit. */
    public boolean record(long bytes) {
        trySet(bytes, Long.MAX_VALUE);
        return workspace.total().used() <= ceiling(workspace.total());
    }

    @Override
    public void close() {
        trySet(0, Long.MAX_VALUE);
    }

    private long floor() {
        return Math.min(LARGEST_FLOOR, workspace.query().limit() / 16);
    }

    private long startLimit() {
        return ceiling(workspace.total()) / 8 * 7;
    }

    private boolean trySet(long bytes, long totalLimit) {
        long change = bytes - held;
        if (!workspace.total().tryAdd(change, totalLimit)) {
            return false;
        }
        if (change != 0) {
            held = bytes;
            workspace.query().add(change);
            workspace.meter().addMemory(change);
        }
        return true;
    }

    private static PgException exhausted(long bytes, String purpose) {
        return new PgException(SqlState.OUT_OF_MEMORY, "out of memory")
                .withDetail("The proxy needs " + bytes + " bytes for " + purpose + ".")
                .withHint("Narrow the query, run fewer at once, or give the proxy a larger heap, query_memory and"
                        + " executor_memory.");
    }
}
