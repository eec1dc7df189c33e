package io.pgbraid.cluster.snapshot;

import io.pgbraid.cluster.recovery.Stranded;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.store.Failover;
import java.util.List;

/**
 * What one attempt at a transaction's snapshot takes the nodes to be like. If that has changed when the attempt fails,
 * another may succeed.
 *
 * @param up those that are not down, in node order
 * @param stranded the names of the parts that the snapshot excuses
 */
record NodeHealth(List<Node> up, boolean hasNodeDown, List<Node> late, List<String> stranded) {
    static NodeHealth of(List<Node> nodes, Failover failover, Stranded stranded) {
        List<Node> up =
                nodes.stream().filter(node -> !failover.isDown(node.id())).toList();
        return new NodeHealth(
                up.isEmpty() ? nodes : up,
                up.size() < nodes.size(),
                nodes.stream().filter(node -> failover.isLate(node.id())).toList(),
                stranded.names());
    }
}
