package io.pgbraid.metadata.store;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import java.util.Optional;

/** A database's own record of which node of which cluster it is. Addresses may change; this does not. */
record Identity(String cluster, NodeId node) {
    static Optional<Identity> read(ControlConnection node) {
        if (!Migrations.isInstalled(node)) {
            return Optional.empty();
        }
        return node.query("SELECT cluster, node FROM pgbraid.identity").stream()
                .findFirst()
                .map(row -> new Identity(row[0], new NodeId(Integer.parseInt(row[1]))));
    }

    /** Sets the node up, unless it already is some other node. */
    void confer(ControlConnection target) {
        Migrations.apply(target);
        target.query("INSERT INTO pgbraid.identity VALUES (?, ?) ON CONFLICT DO NOTHING", cluster, node.value());
        Identity found = read(target).orElseThrow();
        if (!found.equals(this)) {
            throw found.cluster.equals(cluster)
                    ? misfit(
                            target,
                            "is already node %d of this cluster. List each database once."
                                    .formatted(found.node.value()))
                    : foreign(target);
        }
    }

    static PgException foreign(ControlConnection node) {
        return misfit(
                node,
                "belongs to another cluster. Check the list of nodes, whose first must be the home node."
                        + " To reuse the server, give it a new database.");
    }

    static PgException misfit(ControlConnection node, String problem) {
        return new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, node.url() + " " + problem);
    }
}
