package io.pgbraid.cluster.deadlock;

import io.pgbraid.metadata.NodeId;
import java.util.List;

/**
 * A session of this proxy that has waited for a while and holds several connections. Every deadlock across nodes
 * contains such a session, since something must tie one node's waits to another's.
 *
 * @param startedAt when its transaction began, in milliseconds since the epoch
 * @param abort fails its statement, unless that has ended meanwhile
 */
public record WaitingSession(int id, long startedAt, List<Backend> backends, Runnable abort) {
    /** A server process on a node. */
    public record Backend(NodeId node, int pid) {}
}
