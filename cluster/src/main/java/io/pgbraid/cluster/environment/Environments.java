package io.pgbraid.cluster.environment;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.catalog.Catalog;
import org.jspecify.annotations.Nullable;

/** The environments that sessions share, so that a log-in or a SET that was seen before asks no node. Thread-safe. */
public final class Environments {
    private static final long MAX_BYTES = 8L << 20;
    private static final int ENTRY_BYTES = 2048;

    private final Cache<Key, Environment> known = Caffeine.newBuilder()
            .maximumWeight(MAX_BYTES)
            .<Key, Environment>weigher(
                    (key, environment) -> ENTRY_BYTES + 3 * key.settings().size())
            .executor(Runnable::run)
            .build();
    private @Nullable Catalog catalog;

    /** A revision belongs to one profile, and so stands for the role as well. */
    private record Key(long revision, Settings settings, Catalog catalog) {}

    @Nullable
    Environment find(long revision, Settings settings, Catalog current) {
        return known.getIfPresent(new Key(revision, settings, current));
    }

    synchronized void add(long revision, Environment environment) {
        if (catalog != environment.scope().catalog()) {
            catalog = environment.scope().catalog();
            known.invalidateAll();
        }
        known.put(new Key(revision, environment.settings(), catalog), environment);
    }
}
