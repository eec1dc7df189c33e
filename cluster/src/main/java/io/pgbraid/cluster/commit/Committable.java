package io.pgbraid.cluster.commit;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Catalog;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** A client's transaction, as {@link CommitPipeline} sees it. */
public interface Committable {
    /** In node order. */
    List<? extends Branch> branches();

    Catalog catalog();

    /** Whether {@link #catalog} holds changes that the transaction itself has made. */
    boolean changedCatalog();

    /** Those changes have their version, and this is the catalog with them. */
    void seal(Catalog sealed);

    /** Fails if a node has failed the transaction. Otherwise completes when the sequence values that it drew are durable. */
    CompletableFuture<Void> makeReady();

    void warn(PgException warning);

    /** The commit has failed, and some nodes may still be in the transaction. */
    CompletableFuture<Void> failed();

    /** The commit stands, so the connections may serve others. */
    CompletableFuture<Void> committed();
}
