package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.store.Failover;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Supplier;

/** Picks the server that a transaction which only reads uses for each node. */
public final class ReplicaChoice {
    private final Failover failover;
    private final Supplier<Duration> maxLag;

    public ReplicaChoice(Failover failover, Supplier<Duration> maxLag) {
        this.failover = failover;
        this.maxLag = maxLag;
    }

    /**
     * Any replica within the lag bound, or else the node itself. The replica must also have the catalog's version:
     * under another, rows may not be where the catalog says.
     */
    Node serverFor(Catalog current, NodeId id) {
        long now = System.nanoTime();
        Node node = current.node(id);
        List<Failover.Replica> fresh = failover.replicas(node).stream()
                .filter(replica ->
                        now - replica.currentAsOf() <= maxLag().toNanos() && replica.version() == current.version())
                .toList();
        return fresh.isEmpty()
                ? node
                : fresh.get(ThreadLocalRandom.current().nextInt(fresh.size())).address();
    }

    /** Whether this replica is known to have replayed the change that made the catalog. */
    boolean hasReplayed(Node server, Catalog catalog) {
        return catalog.nodes().stream()
                .filter(node -> node.id().equals(server.id()))
                .allMatch(node -> failover.replicas(node).stream()
                        .anyMatch(
                                replica -> replica.address().equals(server) && replica.version() >= catalog.version()));
    }

    /** Takes a replica that would not let a client in out of the choice, until it lets the proxy in again. */
    void doubt(Node server) {
        failover.doubt(server);
    }

    Duration maxLag() {
        return maxLag.get();
    }
}
