package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.metadata.value.NodeQuery;
import java.util.concurrent.CompletableFuture;

/** Keeps the snapshot at which a write chose its rows on one node, so that they can be looked up after it has run. */
public final class WriteAnchor {
    private final AnchoredSnapshot snapshot;
    private final NodeConnection connection;
    private final boolean isOwn;

    /** @param isOwn false if the snapshot is that of the whole statement, which goes on */
    WriteAnchor(AnchoredSnapshot snapshot, NodeConnection connection, boolean isOwn) {
        this.snapshot = snapshot;
        this.connection = connection;
        this.isOwn = isOwn;
    }

    public String portal() {
        return snapshot.anchorOn(connection);
    }

    /** Opens a cursor for {@code pgbraid.rows_of}, and completes with its name. */
    public CompletableFuture<String> declare(NodeQuery query, QueryTemplate template) {
        return snapshot.declare(connection, query, template);
    }

    /** Costs no round trip. */
    public void close() {
        if (isOwn) {
            snapshot.closeLater();
        }
    }
}
