package io.pgbraid.rewriter.budget;

import io.pgbraid.metadata.PgException;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * What one message or statement takes of the {@link StatementBudget}. It counts for as long as anything holds it, such as
 * the request, a worker, a prepared statement or a portal. Thread-safe.
 */
public final class Charge {
    /** No statement that is short enough for an event loop needs more, unless its plan explodes. */
    private static final long SHORT_BYTES = 6L << 20;

    private static final long HOARD_BYTES = 1L << 20;

    private final StatementBudget budget;
    private final AtomicLong ofSession;
    private long bytes;
    private int holders = 1;
    private boolean isLong;
    private volatile @Nullable PgException stopped;

    /** Its maker holds it. */
    public Charge(StatementBudget budget, AtomicLong ofSession) {
        this.budget = budget;
        this.ofSession = ofSession;
    }

    StatementBudget budget() {
        return budget;
    }

    public synchronized long bytes() {
        return bytes;
    }

    /** From now on it gets none of the memory that is kept for short statements. */
    public synchronized Charge markLong() {
        isLong = true;
        return this;
    }

    /** Throws if it could never {@link #reach} this size. */
    public synchronized void requireRoomFor(long total) {
        budget.requireRoomFor(ofSession.get() - bytes + total, tier(total));
    }

    /** Grows to this size unless it has it, or throws 54000. */
    public synchronized void reach(long total) {
        if (total > bytes && holders > 0) {
            requireRoomFor(total);
            budget.take(total - bytes, tier(total));
            ofSession.addAndGet(total - bytes);
            bytes = total;
        }
    }

    private StatementBudget.Tier tier(long total) {
        if (isLong || total > SHORT_BYTES) {
            return StatementBudget.Tier.LONG;
        }
        return ofSession.get() - bytes > HOARD_BYTES ? StatementBudget.Tier.HOARDED : StatementBudget.Tier.SHORT;
    }

    /** It never fails, since the memory is in use already. */
    public synchronized Charge hold() {
        if (holders++ == 0) {
            count(bytes);
        }
        return this;
    }

    public synchronized void release() {
        if (--holders == 0) {
            count(-bytes);
        }
    }

    private void count(long change) {
        budget.add(change);
        ofSession.addAndGet(change);
    }

    /** Nobody wants the result any more, so work under this charge fails with the cause at its next look. */
    public void stop(PgException cause) {
        stopped = cause;
    }

    public void throwIfStopped() {
        PgException cause = stopped;
        if (cause != null) {
            throw cause;
        }
    }
}
