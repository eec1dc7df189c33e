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
import java.util.Optional;
import java.util.stream.Collectors;

/**
 * The address that each node had when it joined, as the home node stores it. A restored home node still stores those of
 * the original cluster, so they are trusted only while every listed node is where it was.
 *
 * <p>A start never updates them. That would hide the change from the next start, and could send the proxies of one
 * cluster to the copies of another.
 */
record StoredAddresses(List<Node> nodes, List<Node> removed) {
    /** Empty until the cluster is formed. */
    static StoredAddresses read(ControlConnection home) {
        if (!Migrations.isInstalled(home)) {
            return new StoredAddresses(List.of(), List.of());
        }
        String gone =
                home.value("SELECT to_regclass('pgbraid.lost_node') IS NULL").equals("t")
                        ? "state = 'removed'"
                        : "state = 'removed' OR id IN (SELECT id FROM pgbraid.lost_node)";
        List<String[]> rows =
                home.query("SELECT id, name, host, port, database, " + gone + " FROM pgbraid.node ORDER BY id");
        return new StoredAddresses(
                rows.stream()
                        .filter(row -> row[5].equals("f"))
                        .map(StoredAddresses::parse)
                        .toList(),
                rows.stream()
                        .filter(row -> row[5].equals("t"))
                        .map(StoredAddresses::parse)
                        .toList());
    }

    /** The row begins with the columns of pgbraid.node. */
    static Node parse(String[] row) {
        return new Node(new NodeId(Integer.parseInt(row[0])), row[1], row[2], Integer.parseInt(row[3]), row[4]);
    }

    Optional<Node> memberAt(NodeUrl url) {
        return nodes.stream().filter(node -> isAmong(url, node)).findFirst();
    }

    /** Whether a node that has left the cluster joined it at one of these servers. */
    boolean hadNodeAt(NodeUrl url) {
        return removed.stream().anyMatch(node -> isAmong(url, node));
    }

    /** Whether every listed node is where it joined. */
    boolean holdFor(Map<NodeId, NodeUrl> listed) {
        return nodes.stream().allMatch(node -> {
            NodeUrl url = listed.get(node.id());
            return url == null || isAmong(url, node);
        });
    }

    private static boolean isAmong(NodeUrl url, Node stored) {
        return url.servers().stream().anyMatch(server -> isAt(server, stored));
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
            if (url != null && !isAmong(url, node)) {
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
