package io.pgbraid.cluster.deadlock;

import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.cluster.deadlock.WaitingSession.Backend;
import io.pgbraid.cluster.recovery.ControlConnections;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Each proxy tells the nodes which backends belong to its waiting sessions, reads what the others told them, and aborts
 * the victims that are its own. It asks the nodes nothing while no session waits. One thread calls; it blocks.
 */
public final class DeadlockDetector implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(DeadlockDetector.class);

    private static final String WAITS =
            "SELECT pid, unnest(pg_blocking_pids(pid)) FROM (SELECT DISTINCT pid FROM pg_locks WHERE NOT granted) waiting";
    private static final String PUBLISH = """
            WITH stale AS (DELETE FROM pgbraid.waiting_sessions WHERE ctid IN (
                SELECT ctid FROM pgbraid.waiting_sessions WHERE proxy = ?::uuid OR seen_at < now() - interval '1 minute'
                FOR UPDATE SKIP LOCKED))
            INSERT INTO pgbraid.waiting_sessions (proxy, session, started_at, pid)
            SELECT ?::uuid, * FROM unnest(?::int[], ?::bigint[], ?::int[])""";
    private static final String OWNERS = "SELECT pid, started_at, proxy, session FROM pgbraid.waiting_sessions"
            + " WHERE seen_at > now() - interval '1 second' ORDER BY seen_at";

    private final String proxy = UUID.randomUUID().toString();
    private final MetadataStore store;
    private final ClusterMetrics metrics;
    private final ControlConnections connections;
    private Set<WaitGraph.Session> suspects = Set.of();
    private boolean published;

    public DeadlockDetector(MetadataStore store, ClusterMetrics metrics) {
        this.store = store;
        this.metrics = metrics;
        this.connections = new ControlConnections(store);
    }

    /** Nodes are read one after another, so a cycle counts only when two calls in a row have seen it. */
    public void check(List<WaitingSession> waiting) {
        if (waiting.isEmpty() && !published) {
            suspects = Set.of();
            return;
        }
        WaitGraph graph = new WaitGraph();
        for (NodeId node : store.current().nodeIds()) {
            try {
                publish(node, waiting);
                read(node, graph);
            } catch (PgException e) {
                LOG.debug("could not read the lock waits of node {}", node.value(), e);
            }
        }
        published = !waiting.isEmpty();
        Set<WaitGraph.Session> victims = graph.victims();
        for (WaitingSession session : waiting) {
            WaitGraph.Session name = new WaitGraph.Session(session.startedAt(), proxy, session.id());
            if (victims.contains(name) && suspects.contains(name)) {
                victims.remove(name);
                metrics.deadlock();
                session.abort().run();
            }
        }
        suspects = victims;
    }

    private void publish(NodeId node, List<WaitingSession> waiting) {
        List<WaitingSession> sessions = new ArrayList<>();
        List<Integer> pids = new ArrayList<>();
        for (WaitingSession session : waiting) {
            for (Backend backend : session.backends()) {
                if (backend.node().equals(node)) {
                    sessions.add(session);
                    pids.add(backend.pid());
                }
            }
        }
        connections.run(
                node,
                PUBLISH,
                proxy,
                proxy,
                TextArray.format(sessions.stream().map(WaitingSession::id).toList()),
                TextArray.format(
                        sessions.stream().map(WaitingSession::startedAt).toList()),
                TextArray.format(pids));
    }

    private void read(NodeId node, WaitGraph graph) {
        for (String[] row : connections.run(node, WAITS)) {
            graph.addWait(new Backend(node, Integer.parseInt(row[0])), new Backend(node, Integer.parseInt(row[1])));
        }
        for (String[] row : connections.run(node, OWNERS)) {
            graph.addOwner(
                    new Backend(node, Integer.parseInt(row[0])),
                    new WaitGraph.Session(Long.parseLong(row[1]), row[2], Integer.parseInt(row[3])));
        }
    }

    @Override
    public void close() {
        connections.close();
    }
}
