package io.pgbraid.cluster.recovery;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * While a node is down, finds the parts that it has left {@link Stranded} on the others, and ends this proxy's waits for
 * their locks. Otherwise it asks the nodes nothing. One thread calls; it blocks.
 */
public final class StrandedWatch implements AutoCloseable {
    /** The application name of the proxy's own pooled connections, whose waits are simply cancelled. */
    private static final String OWN = OwnConnections.APPLICATION;

    private static final Logger LOG = LoggerFactory.getLogger(StrandedWatch.class);

    /** A statement that waits longer after its part was found knew of the part, and would only wait again. */
    private static final Duration NEWS = Duration.ofSeconds(1);

    private static final String PARTS = """
            SELECT ARRAY(SELECT part FROM pgbraid.prepared_parts() part WHERE split_part(part, '_', 2) = ANY (?::text[]))""";

    private static final String HELD = """
            WITH locks AS MATERIALIZED (
                SELECT *, (locktype, database, relation, transactionid::text, classid, objid, objsubid)::text AS object
                FROM pg_locks),
            held AS (
                SELECT gid, own.relation, own.object FROM pg_prepared_xacts
                JOIN locks id ON id.transactionid = transaction AND id.pid IS NULL
                JOIN locks own ON own.virtualtransaction = id.virtualtransaction AND own.pid IS NULL
                WHERE gid = ANY (?::text[]) AND own.mode <> 'SIReadLock')
            """;

    private static final String TICKETS = "'{pgbraid.ticket_lock, pgbraid.ticket_detour}'::regclass[]";

    private static final String KEYS =
            HELD + "SELECT pgbraid.marked_keys(), min(gid) FROM held WHERE relation = ANY (" + TICKETS + ")";

    /** All but the first who want a row wait for that first one. A taker of a ticket finds its own way past the part. */
    private static final String WAITERS = HELD + """
            , direct AS (
                SELECT pid, gid, locktype, locks.relation FROM locks JOIN held USING (object)
                WHERE CASE WHEN NOT granted THEN 0 = ANY (pg_blocking_pids(pid)) END),
            waiting AS (
                TABLE direct UNION ALL
                SELECT locks.pid, gid, locks.locktype, NULL FROM locks JOIN direct
                ON CASE WHEN locks.locktype = 'tuple' AND NOT granted THEN direct.pid = ANY (pg_blocking_pids(locks.pid)) END)
            SELECT DISTINCT ON (pid) pid, gid, locktype = 'advisory', CASE WHEN application_name = ? THEN pg_cancel_backend(pid) END
            FROM waiting JOIN pgbraid.backend USING (pid) JOIN pg_stat_activity USING (pid)
            WHERE proxy = ? AND (application_name = ? OR (relation = ANY (%s)) IS NOT TRUE)""".formatted(TICKETS);

    private final MetadataStore store;
    private final InDoubtCommits doubts;
    private final Consumer<List<Waiter>> interrupter;
    private final ControlConnections connections;
    private final Map<String, Long> foundAt = new HashMap<>();

    /** A backend that waits for a stranded part, and the error that its statement is to get. */
    public record Waiter(NodeId node, int pid, PgException cause) {}

    /** @param interrupter fails the statements of those waiters that belong to sessions */
    public StrandedWatch(MetadataStore store, InDoubtCommits doubts, Consumer<List<Waiter>> interrupter) {
        this.store = store;
        this.doubts = doubts;
        this.interrupter = interrupter;
        this.connections = ControlConnections.forRounds(store);
    }

    /** Call it about ten times a second. */
    public void look() {
        List<NodeId> nodes = store.current().nodeIds();
        List<NodeId> down = nodes.stream().filter(store.failover()::isDown).toList();
        if (down.isEmpty()) {
            doubts.noteStranded(Stranded.NONE);
            foundAt.clear();
            connections.close();
            return;
        }
        Stranded found = nodes.stream()
                .filter(node -> !down.contains(node))
                .map(node -> strandedOn(node, down))
                .reduce(Stranded.NONE, Stranded::and);
        doubts.noteStranded(found);
        foundAt.keySet().retainAll(found.names());
        found.names().forEach(name -> foundAt.putIfAbsent(name, System.nanoTime()));
        List<Waiter> waiters = new ArrayList<>();
        found.parts().stream()
                .collect(Collectors.groupingBy(LingeringPart::node))
                .forEach((node, parts) -> waiters.addAll(waitersOn(node, parts)));
        if (!waiters.isEmpty()) {
            interrupter.accept(waiters);
        }
    }

    private Stranded strandedOn(NodeId node, List<NodeId> down) {
        try {
            String deciders = TextArray.format(down.stream().map(NodeId::value).toList());
            String names = connections.run(node, PARTS, deciders).get(0)[0];
            if (names.equals("{}")) {
                return Stranded.NONE;
            }
            String[] row = connections.run(node, KEYS, names).get(0);
            List<LingeringPart> parts = LingeringPart.listOf(node, names, row[0]);
            return new Stranded(
                    parts,
                    parts.stream().filter(part -> part.name().equals(row[1])).findAny());
        } catch (PgException failure) {
            LOG.debug("could not list the parts on node {}", node.value(), failure);
            return doubts.stranded().only(part -> part.node().equals(node));
        }
    }

    private List<Waiter> waitersOn(NodeId node, List<LingeringPart> parts) {
        Map<String, LingeringPart> byName = parts.stream().collect(Collectors.toMap(LingeringPart::name, part -> part));
        try {
            return connections.run(node, WAITERS, TextArray.format(byName.keySet()), OWN, store.proxyId(), OWN).stream()
                    .map(row -> new Waiter(
                            node,
                            Integer.parseInt(row[0]),
                            causeFor(requireNonNull(byName.get(row[1])), row[2].equals("t"))))
                    .toList();
        } catch (PgException failure) {
            LOG.debug("could not list the waiters on node {}", node.value(), failure);
            return List.of();
        }
    }

    /** One that is about to take a snapshot waits for all parts, though it may never need this one. */
    private PgException causeFor(LingeringPart part, boolean waitsForMark) {
        boolean isNews = System.nanoTime() - requireNonNull(foundAt.get(part.name())) < NEWS.toNanos();
        return waitsForMark && isNews ? part.undecidable().withRetryCause(RetryCause.NODE_DOWN) : part.undecidable();
    }

    @Override
    public void close() {
        connections.close();
    }
}
