package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.store.Attendance.Absentee;
import io.pgbraid.metadata.store.RollCall.Missing;
import io.pgbraid.metadata.store.RollCall.Present;
import io.pgbraid.metadata.store.RollCall.Reply;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;

/**
 * Works out which node of a formed cluster each listed URL is. One that answers says so itself. One that is missing is
 * taken for the node that joined at its address, until it returns and is checked. It asks no server.
 *
 * @param removed the listed URLs of nodes that have left the cluster
 * @param unlisted the nodes to be reached at their stored addresses
 */
record Seating(
        Map<NodeId, Present> present,
        List<Absentee> absent,
        List<NodeUrl> removed,
        List<Node> unlisted,
        boolean storedAddressesHold) {
    /** Throws if a URL is none of the cluster's nodes, or if the stored addresses are needed and cannot be trusted. */
    static Seating of(String cluster, List<Reply> replies, StoredAddresses stored) {
        Map<NodeId, Present> present = new TreeMap<>();
        List<NodeUrl> removed = new ArrayList<>();
        List<Reply> nameless = new ArrayList<>();
        for (Reply reply : replies) {
            if (reply instanceof Present node && node.identity().isPresent()) {
                Identity identity = node.identity().get();
                if (!identity.cluster().equals(cluster)) {
                    throw Identity.foreign(node.connection());
                }
                if (!stored.includes(identity.node())) {
                    removed.add(node.url());
                } else if (present.putIfAbsent(identity.node(), node) != null) {
                    throw Identity.misfit(
                            node.connection(), "is a copy of another listed node. List only the one that is in use.");
                }
            } else {
                nameless.add(reply);
            }
        }
        Map<NodeId, NodeUrl> listed = new HashMap<>();
        present.forEach((id, node) -> listed.put(id, node.url()));
        List<Absentee> absent = new ArrayList<>();
        List<Missing> unplaced = new ArrayList<>();
        for (Reply reply : nameless) {
            Optional<Node> usual = stored.memberAt(reply.url()).filter(node -> !listed.containsKey(node.id()));
            if (usual.isPresent()) {
                listed.put(usual.get().id(), reply.url());
                absent.add(new Absentee(reply.url(), Set.of(usual.get().id())));
            } else if (stored.hadNodeAt(reply.url())) {
                removed.add(reply.url());
            } else if (reply instanceof Missing missing) {
                unplaced.add(missing);
            } else if (reply instanceof Present stranger) {
                throw Identity.misfit(
                        stranger.connection(),
                        "is not a node of this cluster. Start without it, then call pgbraid.add_node.");
            }
        }
        if (unplaced.isEmpty()) {
            return new Seating(present, absent, removed, stored.unlisted(listed), stored.holdFor(listed));
        }
        Set<NodeId> unseen = stored.nodes().stream()
                .map(Node::id)
                .filter(id -> !listed.containsKey(id))
                .collect(Collectors.toUnmodifiableSet());
        requireOneEach(unplaced, unseen.size(), stored.removed().size() - removed.size());
        if (unseen.isEmpty()) {
            unplaced.forEach(missing -> removed.add(missing.url()));
        } else {
            unplaced.forEach(missing -> absent.add(new Absentee(missing.url(), unseen)));
        }
        return new Seating(present, absent, removed, List.of(), false);
    }

    /** These may be nodes of a restored copy, so no node may be left over that needs its stored address. */
    private static void requireOneEach(List<Missing> unplaced, int unseenNodes, int unseenRemovedNodes) {
        if (unplaced.size() < unseenNodes || unplaced.size() > unseenNodes + Math.max(unseenRemovedNodes, 0)) {
            throw new PgException(
                    SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                    unplaced.stream().map(Missing::problem).collect(Collectors.joining("\n"))
                            + "\nNo node joined the cluster at that address, so it is unknown which node is missing."
                            + " List every node at its present address, and no other server.");
        }
    }
}
