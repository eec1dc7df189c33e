package io.pgbraid.coordinator.write;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.rewriter.writeplan.WriteStep;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * Remembers which writes of cached plans have lately been quick and have met no lock. Commits can wait for the whole of
 * such a write, which spares its nodes the signal of their snapshot and the watch for rows that move. Thread-safe.
 */
final class BriefWrites {
    private static final int RUNS_TO_PROVE = 4;

    /** Half of the time after which a hasty hold gives way to commits. */
    private static final Duration BRIEF = Duration.ofMillis(25);

    /** An entry lasts as long as its plan. */
    private final Cache<WriteStep.Modify, Streak> streaks =
            Caffeine.newBuilder().weakKeys().executor(Runnable::run).build();

    /** The brief runs of one write since its last other one. */
    static final class Streak {
        private final AtomicInteger runs = new AtomicInteger();

        boolean isLong() {
            return runs.get() >= RUNS_TO_PROVE;
        }

        /** @param succeeded whether the first attempt did */
        void record(boolean succeeded, long nanos) {
            if (!succeeded || nanos > BRIEF.toNanos()) {
                runs.set(0);
            } else if (!isLong()) {
                runs.incrementAndGet();
            }
        }
    }

    Streak of(WriteStep.Modify write) {
        return streaks.get(write, absent -> new Streak());
    }
}
