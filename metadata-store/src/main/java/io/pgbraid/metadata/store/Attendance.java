package io.pgbraid.metadata.store;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * What a proxy has found at its start.
 *
 * @param present the nodes that have been checked
 * @param storedAddressesHold whether they may be used, which they may not in what could be a restored copy
 */
record Attendance(String cluster, Map<NodeId, NodeFacts> present, List<Absentee> absent, boolean storedAddressesHold) {
    /** @param mayBe one node, unless several that have changed their addresses are absent together */
    record Absentee(NodeUrl url, Set<NodeId> mayBe) {}
}
