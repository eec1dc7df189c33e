package io.pgbraid.rewriter.budget;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Bounds the processor time and the memory that one thread spends on lexing, parsing or planning one statement, and ends work
 * that nobody waits for. Waits for nodes do not count.
 */
public final class WorkLimit {
    private static final ThreadMXBean THREADS = ManagementFactory.getThreadMXBean();
    private static final ThreadLocal<@Nullable WorkLimit> CURRENT = new ThreadLocal<>();
    private static final int STEPS_PER_LOOK = 256;
    private static final int STEPS_PER_HEAP_LOOK = 16 * STEPS_PER_LOOK;

    /** Claims reach the budget in portions, and the first is free. */
    private static final int PORTION_BYTES = 64 * 1024;

    private final long deadline;
    private final Charge charge;
    private final HeapWatch heap = new HeapWatch();
    private int steps;
    private long claimed;
    private long covered = PORTION_BYTES;

    /** No PgException, so that no stage takes it for its own refusal and caches it, or tries another way. */
    public static final class Exceeded extends RuntimeException {
        private static final long serialVersionUID = 1L;

        private Exceeded(PgException error) {
            super(null, error, false, false);
        }
    }

    private WorkLimit(Charge charge) {
        this.deadline =
                THREADS.getCurrentThreadCpuTime() + charge.budget().parseTime().toNanos();
        this.charge = charge;
    }

    /** The charge grows to the most that any work under it has claimed. */
    public static <T> T within(Charge charge, Supplier<T> work) {
        charge.throwIfStopped();
        WorkLimit outer = CURRENT.get();
        CURRENT.set(new WorkLimit(charge.hold()));
        try {
            return work.get();
        } catch (Exceeded exceeded) {
            throw (PgException) requireNonNull(exceeded.getCause());
        } finally {
            charge.release();
            CURRENT.set(outer);
        }
    }

    /** Called by every loop whose length the statement decides. */
    public static void step() {
        claim(0);
    }

    /** A step that is about to allocate so many bytes, which last as long as the work. */
    public static void claim(long bytes) {
        WorkLimit limit = CURRENT.get();
        if (limit != null) {
            limit.claimed += bytes;
            if (limit.claimed > limit.covered) {
                limit.cover();
            }
            if (++limit.steps % STEPS_PER_LOOK == 0) {
                limit.look();
            }
        }
    }

    private void cover() {
        covered = claimed + PORTION_BYTES;
        try {
            charge.reach(covered);
        } catch (PgException refusal) {
            throw new Exceeded(refusal);
        }
    }

    private void look() {
        try {
            charge.throwIfStopped();
        } catch (PgException cause) {
            throw new Exceeded(cause);
        }
        if (steps % STEPS_PER_HEAP_LOOK == 0 && heap.isFull()) {
            throw new Exceeded(StatementBudget.crowded());
        }
        if (THREADS.getCurrentThreadCpuTime() > deadline) {
            throw new Exceeded(
                    new PgException(SqlState.STATEMENT_TOO_COMPLEX, "the statement took too long to parse or plan")
                            .withHint("Split it up, or raise max_parse_time."));
        }
    }
}
