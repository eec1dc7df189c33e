package io.pgbraid.metadata;

/** A PostgreSQL server of the cluster. It holds no secret, so it may be shown. */
public record Node(NodeId id, String name, String host, int port, String database) {
    private static final String REPLICA = " replica ";

    /** The name that a new node gets. */
    public static String nameOf(NodeId id) {
        return "node" + id.value();
    }

    /** A replica of this node, which shares its id. */
    public Node replicaAt(String replicaHost, int replicaPort) {
        return new Node(id, name + REPLICA + replicaHost + ":" + replicaPort, replicaHost, replicaPort, database);
    }

    public boolean isReplica() {
        return name.contains(REPLICA);
    }
}
