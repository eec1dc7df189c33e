package io.pgbraid.proxy.environment;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.proxy.pool.Pools;
import io.pgbraid.proxy.settings.Settings;
import org.jspecify.annotations.Nullable;

/** The environments that sessions share, so that a log-in or a SET that was seen before asks no node. Thread-safe. */
public final class Environments {
    private static final long MAX_BYTES = 8L << 20;
    private static final int ENTRY_BYTES = 2048;

    private final Pools pools;
    private final Cache<Key, Environment> known = Caffeine.newBuilder()
            .maximumWeight(MAX_BYTES)
            .<Key, Environment>weigher(
                    (key, environment) -> ENTRY_BYTES + 3 * key.settings().size())
            .executor(Runnable::run)
            .build();
    private @Nullable Catalog catalog;
    private @Nullable String loginDefaults;

    private record Key(String login, Settings settings, Catalog catalog) {}

    public Environments(Pools pools) {
        this.pools = pools;
    }

    @Nullable
    Environment find(String login, Settings settings, Catalog current) {
        return known.getIfPresent(new Key(login, settings, current));
    }

    synchronized void add(String login, Environment environment) {
        if (catalog != environment.scope().catalog()) {
            catalog = environment.scope().catalog();
            known.invalidateAll();
        }
        known.put(new Key(login, environment.settings(), catalog), environment);
    }

    /** Returns false if pooled connections logged in under other defaults. They are then replaced; ask again. */
    synchronized boolean confirmLoginDefaults(String current) {
        boolean same = loginDefaults == null || loginDefaults.equals(current);
        loginDefaults = current;
        if (!same) {
            known.invalidateAll();
            pools.renew();
        }
        return same;
    }
}
