package io.pgbraid.rewriter.plan;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.metadata.CacheBudget;
import java.time.Duration;
import java.util.function.ToIntBiFunction;
import java.util.function.ToIntFunction;
import java.util.function.ToLongBiFunction;

/** Makes the caches of the read planner and the write planner. */
public final class PlanCaches {

    private static final int ENTRY_BYTES = 4096;
    private static final int BYTES_PER_CHARACTER = 64;
    private static final int SITES_BYTES = 512;
    private static final int SITE_BYTES_PER_CHARACTER = 3;

    /** So that plans follow the statistics, and let go of old catalogs. */
    private static final Duration LIFETIME = Duration.ofMinutes(1);

    private PlanCaches() {}

    /** @param characters the length of the SQL that an entry stands for, by which it is weighed */
    public static <K, V> Cache<K, V> bounded(long bytes, ToIntBiFunction<K, V> characters) {
        return weighing(
                bytes, (key, value) -> ENTRY_BYTES + (long) BYTES_PER_CHARACTER * characters.applyAsInt(key, value));
    }

    /** For one of the three caches that know no more of a fingerprint than where its literals are. */
    public static <K, V> Cache<K, V> ofSites(CacheBudget budget, ToIntFunction<K> characters) {
        return weighing(
                budget.dividedBy(3).bytesFor(CacheBudget.Purpose.LITERAL_SITES),
                (key, value) -> SITES_BYTES + (long) SITE_BYTES_PER_CHARACTER * characters.applyAsInt(key));
    }

    private static <K, V> Cache<K, V> weighing(long bytes, ToLongBiFunction<K, V> weight) {
        return Caffeine.newBuilder()
                .maximumWeight(bytes)
                .weigher((K key, V value) -> (int) Math.min(Integer.MAX_VALUE, weight.applyAsLong(key, value)))
                .expireAfterWrite(LIFETIME)
                .executor(Runnable::run)
                .build();
    }
}
