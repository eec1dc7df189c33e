package io.pgbraid.coordinator.run;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.CatalogQuery;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.concurrent.CompletableFuture;

/** The catalog that a session's transaction routes by, as its tasks read and change it. Any thread may call. */
public final class TransactionCatalog {
    private final Transaction transaction;
    private final Loop loop;
    private final MetadataStore store;
    private final OrphanedRows orphans;

    public TransactionCatalog(Transaction transaction, Loop loop, MetadataStore store, OrphanedRows orphans) {
        this.transaction = transaction;
        this.loop = loop;
        this.store = store;
        this.orphans = orphans;
    }

    CompletableFuture<Catalog> current() {
        return loop.call(() -> completedFuture(transaction.catalog()));
    }

    CatalogQuery query() {
        return store.catalogQuery();
    }

    CompletableFuture<Void> use(Catalog draft, TaskRun run) {
        return loop.call(() -> {
            if (run.hasEnded()) {
                return CompletableFuture.failedFuture(PortalCursor.CLOSED);
            }
            transaction.settings().useOwnCatalog(draft);
            return completedFuture(null);
        });
    }

    CompletableFuture<Void> awaitNoOrphans(TaskRun run) {
        return loop.call(() -> orphans.awaitRemoval(run::hasEnded));
    }
}
