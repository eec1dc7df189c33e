package io.pgbraid.rewriter;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.lang.management.ManagementFactory;
import java.lang.management.ThreadMXBean;
import java.time.Duration;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Bounds the processor time that one thread spends on parsing or planning one statement. Waits for nodes do not count. */
public final class WorkLimit {
    private static final ThreadMXBean THREADS = ManagementFactory.getThreadMXBean();
    private static final ThreadLocal<@Nullable WorkLimit> CURRENT = new ThreadLocal<>();
    private static final int STEPS_PER_LOOK = 256;

    private final long deadline;
    private int steps;

    /** No PgException, so that no stage takes it for its own refusal and caches it, or tries another way. */
    public static final class Exceeded extends RuntimeException {
        private static final long serialVersionUID = 1L;

        private Exceeded() {
            super(null, null, false, false);
        }
    }

    private WorkLimit(long deadline) {
        this.deadline = deadline;
    }

    public static <T> T within(Duration limit, Supplier<T> work) {
        CURRENT.set(new WorkLimit(THREADS.getCurrentThreadCpuTime() + limit.toNanos()));
        try {
            return work.get();
        } catch (Exceeded exceeded) {
            throw new PgException(SqlState.STATEMENT_TOO_COMPLEX, "the statement took too long to parse or plan")
                    .withHint("Split it up, or raise max_parse_time.");
        } finally {
            CURRENT.remove();
        }
    }

    /** Called by every loop whose length the statement decides. */
    public static void step() {
        WorkLimit limit = CURRENT.get();
        if (limit != null
                && ++limit.steps % STEPS_PER_LOOK == 0
                && THREADS.getCurrentThreadCpuTime() > limit.deadline) {
            throw new Exceeded();
        }
    }
}
