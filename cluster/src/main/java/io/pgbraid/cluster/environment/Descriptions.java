package io.pgbraid.cluster.environment;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.oid.OidMap;
import io.pgbraid.cluster.oid.OidMaps;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.Description;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** The home node's answers to Parse and Describe, shared by sessions of equal context. Thread-safe. */
public final class Descriptions {
    private static final int ENTRY_BYTES = 256;
    private static final int COLUMN_BYTES = 96;

    /** The expiry bounds the harm of a schema change that bypassed the proxy. */
    private final Cache<StatementKey, Description> known;

    private final OidMaps oidMaps;

    public Descriptions(OidMaps oidMaps, CacheBudget budget) {
        known = Caffeine.newBuilder()
                .maximumWeight(budget.bytesFor(CacheBudget.Purpose.DESCRIPTIONS))
                .<StatementKey, Description>weigher((key, description) -> ENTRY_BYTES
                        + key.sql().length()
                        + COLUMN_BYTES * description.columns().size())
                .expireAfterWrite(Duration.ofMinutes(1))
                .executor(Runnable::run)
                .build();
        this.oidMaps = oidMaps;
    }

    public @Nullable Description find(StatementKey key) {
        return known.getIfPresent(key);
    }

    /** An error leaves the transaction as it was. */
    public CompletableFuture<Description> describe(Transaction transaction, StatementKey key) {
        Description cached = find(key);
        if (cached != null) {
            return completedFuture(cached);
        }
        return transaction
                .probes()
                .borrow(
                        transaction.catalog().home(),
                        connection -> Requests.describe(connection, key.sqlBytes(), key.parameterTypes()))
                .thenApply(description -> {
                    known.put(key, description);
                    return description;
                })
                .exceptionallyCompose(failure -> PgException.from(failure).isOutage()
                                && !transaction
                                        .participants()
                                        .includes(transaction.catalog().home())
                        ? describeElsewhere(transaction, key, failure)
                        : failedFuture(failure));
    }

    /** Lets statements be prepared while the home node is down. Every node has the whole schema. */
    private CompletableFuture<Description> describeElsewhere(
            Transaction transaction, StatementKey key, Throwable homeFailure) {
        Catalog catalog = transaction.catalog();
        NodeId node = transaction.probes().standIn().orElseThrow(() -> PgException.from(homeFailure));
        return (oidMaps.find(catalog, node) == null ? oidMaps.load(transaction, catalog, node) : Futures.done())
                .thenCompose(ignored -> {
                    OidMap oids = requireNonNull(oidMaps.find(catalog, node));
                    return transaction
                            .probes()
                            .borrow(
                                    node,
                                    connection -> Requests.describe(
                                            connection, key.sqlBytes(), oids.typesForNode(key.parameterTypes())))
                            .thenApply(oids::toHome);
                });
    }
}
