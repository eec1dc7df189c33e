package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import java.util.List;

/** One version of the cluster's layout. Two snapshots are equal only if they are the same object. */
public final class Catalog {
    private final long version;
    private final List<Node> nodes;

    public Catalog(long version, List<Node> nodes) {
        this.version = version;
        this.nodes = List.copyOf(nodes);
    }

    public long version() {
        return version;
    }

    /** In the order of their ids, the home node first. */
    public List<Node> nodes() {
        return nodes;
    }

    public NodeId home() {
        return nodes.get(0).id();
    }
}
