package io.pgbraid.proxy.transaction;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.Failover;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Picks the server that a transaction which only reads uses for each node. One event loop calls. */
public final class ReplicaChoice {
    private final Failover failover;
    private final Supplier<Duration> maxLag;
    private @Nullable Catalog catalog;
    private long catalogSeenAt;

    public ReplicaChoice(Failover failover, Supplier<Duration> maxLag) {
        this.failover = failover;
        this.maxLag = maxLag;
    }

    /**
     * Any replica within the lag bound, or else the node itself. The replica must also be newer than the catalog: before
     * a table was moved, its rows were not where the catalog says.
     */
    Node serverFor(Catalog current, NodeId id) {
        long now = System.nanoTime();
        if (current != catalog) {
            catalog = current;
            catalogSeenAt = now;
        }
        Node node = current.node(id);
        List<Failover.Replica> fresh = failover.replicas(node).stream()
                .filter(replica -> now - replica.currentAsOf() <= maxLag.get().toNanos()
                        && replica.currentAsOf() - catalogSeenAt > 0)
                .toList();
        return fresh.isEmpty()
                ? node
                : fresh.get(ThreadLocalRandom.current().nextInt(fresh.size())).address();
    }
}
