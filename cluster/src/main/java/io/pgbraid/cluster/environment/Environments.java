package io.pgbraid.cluster.environment;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.catalog.Catalog;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The environments that sessions share, so that a log-in or a SET that was seen before asks no node. Thread-safe. */
public final class Environments {

    private static final int ENTRY_BYTES = 2048;

    private final Cache<Key, Environment> known;
    private final Cache<List<String>, Boolean> plainPrefixes;
    private @Nullable Catalog catalog;

    /** A revision belongs to one profile, and so stands for the role as well. */
    private record Key(long revision, Settings settings, Catalog catalog) {}

    public Environments(CacheBudget budget) {
        long bytes = budget.bytesFor(CacheBudget.Purpose.ENVIRONMENTS);
        known = Caffeine.newBuilder()
                .maximumWeight(bytes - bytes / 8)
                .<Key, Environment>weigher(
                        (key, environment) -> ENTRY_BYTES + 3 * key.settings().size())
                .executor(Runnable::run)
                .build();
        plainPrefixes = Caffeine.newBuilder()
                .maximumWeight(bytes / 8)
                .<List<String>, Boolean>weigher(
                        (key, plain) -> ENTRY_BYTES + key.toString().length())
                .executor(Runnable::run)
                .build();
    }

    @Nullable
    Environment find(long revision, Settings settings, Catalog current) {
        return known.getIfPresent(new Key(revision, settings, current));
    }

    /** Null if no node has yet said whether settings with these prefixes take any text. */
    @Nullable
    Boolean arePlain(String context, String prefixes) {
        return plainPrefixes.getIfPresent(List.of(context, prefixes));
    }

    void notePlain(String context, String prefixes, boolean plain) {
        plainPrefixes.put(List.of(context, prefixes), plain);
    }

    synchronized void add(long revision, Environment environment) {
        if (catalog != environment.scope().catalog()) {
            catalog = environment.scope().catalog();
            known.invalidateAll();
        }
        known.put(new Key(revision, environment.settings(), catalog), environment);
    }
}
