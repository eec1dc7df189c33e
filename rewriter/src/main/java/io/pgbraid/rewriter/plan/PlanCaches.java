package io.pgbraid.rewriter.plan;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import java.time.Duration;
import java.util.function.ToIntBiFunction;

/** Makes the caches of the read planner and the write planner. */
public final class PlanCaches {
    private static final long CACHE_BYTES = 32L << 20;
    private static final int ENTRY_BYTES = 4096;
    private static final int BYTES_PER_CHARACTER = 64;

    /** So that plans follow the statistics, and let go of old catalogs. */
    private static final Duration LIFETIME = Duration.ofMinutes(1);

    private PlanCaches() {}

    /** @param characters the length of the SQL that an entry stands for, by which it is weighed */
    public static <K, V> Cache<K, V> bounded(ToIntBiFunction<K, V> characters) {
        return Caffeine.newBuilder()
                .maximumWeight(CACHE_BYTES)
                .weigher((K key, V value) -> (int) Math.min(
                        Integer.MAX_VALUE,
                        ENTRY_BYTES + (long) BYTES_PER_CHARACTER * characters.applyAsInt(key, value)))
                .expireAfterWrite(LIFETIME)
                .executor(Runnable::run)
                .build();
    }
}
