package io.pgbraid.cluster.deadlock;

import io.pgbraid.cluster.deadlock.WaitingSession.Backend;
import io.pgbraid.cluster.recovery.ControlConnections;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What the nodes know of waits: their locks, and the sessions that proxies have reported to them. It blocks. */
final class NodeWaits implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(NodeWaits.class);
    private static final String WAITS = """
            SELECT pid, unnest(pg_blocking_pids(pid)), nspname, relname, mode FROM pg_locks
            LEFT JOIN pg_class c ON c.oid = relation AND locktype = 'relation'
            LEFT JOIN pg_namespace n ON n.oid = relnamespace WHERE NOT granted""";
    private static final String MOVERS =
            "SELECT pid FROM pg_stat_activity WHERE application_name = ? AND datname = current_database()";
    private static final String PUBLISH = """
            WITH stale AS (DELETE FROM pgbraid.waiting_sessions WHERE ctid IN (
                SELECT ctid FROM pgbraid.waiting_sessions WHERE proxy = ?::uuid OR seen_at < now() - interval '1 minute'
                FOR UPDATE SKIP LOCKED))
            INSERT INTO pgbraid.waiting_sessions (proxy, session, started_at, pid, can_step_back)
            SELECT ?::uuid, * FROM unnest(?::int[], ?::bigint[], ?::int[], ?::boolean[])""";
    private static final String REPORTS = """
            SELECT pid, started_at, proxy, session, can_step_back FROM pgbraid.waiting_sessions
            WHERE seen_at > now() - interval '1 second' AND proxy <> ?::uuid ORDER BY seen_at""";

    private final String proxy;
    private final MetadataStore store;
    private final ControlConnections connections;
    private boolean published;

    /**
     * One backend's wait for another.
     *
     * @param table empty unless it waits for the lock of a table
     * @param stopsReads whether it asks for ACCESS EXCLUSIVE mode
     */
    record LockWait(Backend waiter, Backend holder, Optional<Relation> table, boolean stopsReads) {}

    /** Whose a backend is. */
    record Report(Backend backend, WaitGraph.Session session, boolean canStepBack) {}

    NodeWaits(String proxy, MetadataStore store) {
        this.proxy = proxy;
        this.store = store;
        this.connections = ControlConnections.forRounds(store);
    }

    List<LockWait> waits() {
        List<LockWait> waits = new ArrayList<>();
        onEachNode(node -> connections
                .run(node, WAITS)
                .forEach(row -> waits.add(new LockWait(
                        backend(node, row[0]),
                        backend(node, row[1]),
                        row[3] == null ? Optional.empty() : store.current().relation(row[2], row[3]),
                        row[4].equals("AccessExclusiveLock")))));
        return waits;
    }

    List<Report> reportsOfOthers() {
        List<Report> reports = new ArrayList<>();
        onEachNode(node -> connections
                .run(node, REPORTS, proxy)
                .forEach(row -> reports.add(new Report(
                        backend(node, row[0]),
                        new WaitGraph.Session(Long.parseLong(row[1]), row[2], Integer.parseInt(row[3])),
                        row[4].equals("t")))));
        return reports;
    }

    /** The backends that work for a shard move. */
    List<Backend> movers() {
        List<Backend> movers = new ArrayList<>();
        onEachNode(node -> connections
                .run(node, MOVERS, DeadlockDetector.MOVE_APPLICATION)
                .forEach(row -> movers.add(backend(node, row[0]))));
        return movers;
    }

    private static Backend backend(NodeId node, String pid) {
        return new Backend(node, Integer.parseInt(pid));
    }

    /** Replaces this proxy's reports. */
    void publish(List<Report> reports) {
        if (published || !reports.isEmpty()) {
            onEachNode(node -> publish(
                    node,
                    reports.stream()
                            .filter(report -> report.backend().node().equals(node))
                            .toList()));
        }
        published = !reports.isEmpty();
    }

    private void publish(NodeId node, List<Report> reports) {
        connections.run(
                node,
                PUBLISH,
                proxy,
                proxy,
                TextArray.format(
                        reports.stream().map(each -> each.session().id()).toList()),
                TextArray.format(
                        reports.stream().map(each -> each.session().startedAt()).toList()),
                TextArray.format(
                        reports.stream().map(each -> each.backend().pid()).toList()),
                TextArray.format(reports.stream().map(Report::canStepBack).toList()));
    }

    private void onEachNode(Consumer<NodeId> request) {
        for (NodeId node : store.current().nodeIds()) {
            try {
                request.accept(node);
            } catch (PgException e) {
                LOG.debug("could not read the lock waits of node {}", node.value(), e);
            }
        }
    }

    @Override
    public void close() {
        connections.close();
    }
}
