package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * The address that each node had when it joined, as the home node stores it. A restored home node still stores those of
 * the original cluster, so they are trusted only while every listed node is where it was.
 *
 * <p>A start never updates them. That would hide the change from the next start, and could send the proxies of one
 * cluster to the copies of another.
 */
record StoredAddresses(List<Node> nodes) {
    /** Empty until the cluster is formed. */
    static StoredAddresses read(ControlConnection home) {
        String sql = "SELECT id, name, host, port, database FROM pgbraid.node WHERE state <> 'removed' ORDER BY id";
        List<String[]> rows = Migrations.isInstalled(home) ? home.query(sql) : List.of();
        return new StoredAddresses(rows.stream()
                .map(row -> new Node(
                        new NodeId(Integer.parseInt(row[0])), row[1], row[2], Integer.parseInt(row[3]), row[4]))
                .toList());
    }

    boolean includes(NodeId id) {
        return nodes.stream().anyMatch(node -> node.id().equals(id));
    }

    /**
     * The nodes that must be reached at their stored addresses. Throws if those may lead to another cluster.
     *
     * @param listed each with all its servers, since a promotion among them is no change of address
     */
    List<Node> unlisted(Map<NodeId, NodeUrl> listed) {
        List<Node> unlisted =
                nodes.stream().filter(node -> !listed.containsKey(node.id())).toList();
        for (Node node : unlisted.isEmpty() ? List.<Node>of() : nodes) {
            NodeUrl url = listed.get(node.id());
            if (url != null && url.servers().stream().noneMatch(server -> isAt(server, node))) {
                throw mayBeCopy(node, url, unlisted);
            }
        }
        return unlisted;
    }

    private static PgException mayBeCopy(Node moved, NodeUrl listed, List<Node> unlisted) {
        String others = unlisted.stream()
                .map(node -> node.name() + " at " + listed.at(node))
                .collect(Collectors.joining(", "));
        return new PgException(
                SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                ("%s is listed as %s, but joined the cluster as %s. If it is a restored copy, the stored addresses of"
                                + " the nodes that are not listed lead to the original cluster: %s."
                                + " List every node at its present address.")
                        .formatted(moved.name(), listed, listed.at(moved), others));
    }

    private static boolean isAt(NodeUrl server, Node stored) {
        return server.port() == stored.port()
                && server.database().equals(stored.database())
                && (server.host().equalsIgnoreCase(stored.host())
                        || !Collections.disjoint(resolve(server.host()), resolve(stored.host())));
    }

    private static List<InetAddress> resolve(String host) {
        try {
            return List.of(InetAddress.getAllByName(host));
        } catch (UnknownHostException unknown) {
            return List.of();
        }
    }
}
