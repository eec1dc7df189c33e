package io.pgbraid.executor.data;

import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/**
 * Lets a query object before one of its batches takes a large array. A kernel can make far more than it reads, as when it
 * repeats a long value for each row, and knows nothing of the query that it works for.
 */
public final class LargeArrays {
    private static final int LARGE_BYTES = 512 * 1024;
    private static final ThreadLocal<@Nullable LongConsumer> JUDGE = new ThreadLocal<>();

    private LargeArrays() {}

    /** Names who hears of this thread's large arrays from now on. It throws to refuse one. */
    public static void reportTo(@Nullable LongConsumer judge) {
        JUDGE.set(judge);
    }

    /** Call it before so many bytes are allocated for one batch. */
    public static void announce(long bytes) {
        LongConsumer judge = bytes < LARGE_BYTES ? null : JUDGE.get();
        if (judge != null) {
            judge.accept(bytes);
        }
    }
}
