package io.pgbraid.metadata;

/** A PostgreSQL server of the cluster. It holds no secret, so it may be shown. */
public record Node(NodeId id, String name, String host, int port, String database) {
    /** The name that a new node gets. */
    public static String nameOf(NodeId id) {
        return "node" + id.value();
    }
}
