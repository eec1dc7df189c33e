package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Fences a node that was given up, should it return. Proxies that know of that never use it. This is for one that is cut
 * off from the rest of the cluster, and so does not: the node itself then turns it away. One thread calls; it blocks.
 */
final class LostNodes {
    private static final Logger LOG = LoggerFactory.getLogger(LostNodes.class);
    private static final Duration ANSWER_LIMIT = Duration.ofSeconds(5);

    /** The address may pass to a stranger, so it is not tried for ever. */
    private static final String LOST = """
            SELECT id, name, host, port, database, lost_at > now() - interval '7 days', number
            FROM pgbraid.lost_node JOIN pgbraid.node USING (id), pgbraid.announcement""";

    private final Attendance start;
    private final List<NodeUrl> listed;
    private final NodeDirectory directory;
    private final Set<NodeId> done = new HashSet<>();

    LostNodes(Attendance start, List<NodeUrl> listed, NodeDirectory directory) {
        this.start = start;
        this.listed = listed;
        this.directory = directory;
    }

    void fenceWherePossible() {
        if (done.containsAll(directory.lost())) {
            return;
        }
        try {
            for (String[] row : directory.connection(directory.homeUrl()).query(LOST)) {
                Node node = StoredAddresses.parse(row);
                if (!done.contains(node.id())
                        && (row[5].equals("f")
                                || serversOf(node).anyMatch(server -> fence(server, node, Long.parseLong(row[6]))))) {
                    done.add(node.id());
                }
            }
        } catch (PgException failure) {
            LOG.debug("cannot list the nodes that were given up: {}", failure.getMessage());
        }
    }

    /** In a restored copy the stored address leads to the original's node, which has the same identity. */
    private Stream<NodeUrl> serversOf(Node node) {
        Stream<NodeUrl> stored =
                start.storedAddressesHold() ? Stream.of(listed.get(0).at(node)) : Stream.empty();
        Stream<NodeUrl> configured =
                listed.stream().filter(url -> !directory.leadsToMember(url)).flatMap(url -> url.servers().stream());
        return Stream.concat(configured, stored).distinct();
    }

    private boolean fence(NodeUrl server, Node node, long epoch) {
        try (ControlConnection connection = new ControlConnection(server)) {
            connection.setPatience(ANSWER_LIMIT);
            // The lock keeps add_node from making it another node meanwhile.
            connection.execute("BEGIN; SET LOCAL lock_timeout = '2s'");
            String identity = "SELECT FROM pgbraid.identity WHERE cluster = ?::uuid AND node = ? FOR SHARE";
            if (connection.query(identity, start.cluster(), node.id().value()).isEmpty()) {
                return false;
            }
            // A commit in doubt may hold the version. A newer one makes a proxy that has lost the home node stop
            // routing.
            connection.query(
                    "UPDATE pgbraid.version SET number = number + 2 WHERE EXISTS (SELECT FROM pgbraid.version FOR UPDATE SKIP LOCKED)");
            connection.query("UPDATE pgbraid.fence SET epoch = greatest(epoch, ?), heard_by = '{}'", epoch);
            // Ending the old connections takes a right that the control role may lack, so the fence commits first.
            connection.execute("COMMIT");
            LOG.warn("{} was removed by force and has returned, so it is fenced off at {}", node.name(), server);
            endConnections(connection, epoch);
            return true;
        } catch (PgException failure) {
            LOG.debug("cannot fence {} at {}: {}", node.name(), server, failure.getMessage());
            return false;
        }
    }

    private static void endConnections(ControlConnection node, long epoch) {
        try {
            node.query("SELECT pgbraid.shut_out_others('{}', ?)", epoch);
        } catch (PgException failure) {
            LOG.warn("cannot end the connections of other proxies: {}", failure.getMessage());
        }
    }
}
