package io.pgbraid.cluster.deadlock;

import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.cluster.deadlock.NodeWaits.LockWait;
import io.pgbraid.cluster.deadlock.NodeWaits.Report;
import io.pgbraid.cluster.deadlock.WaitGraph.Party;
import io.pgbraid.cluster.deadlock.WaitGraph.Session;
import io.pgbraid.cluster.deadlock.WaitingSession.Backend;
import io.pgbraid.cluster.deadlock.WaitingSession.Retreat;
import io.pgbraid.cluster.pool.Pool.Shortage;
import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/**
 * Each proxy tells the nodes which backends belong to its waiting sessions, reads what the others told them, and ends the
 * cycles that fall to its own sessions. It asks the nodes nothing while no session waits. One thread calls; it blocks.
 *
 * <p>Take a transaction that holds a table on node 2, and an ALTER TABLE that has got the table on node 1 and waits on
 * node 2. When the transaction turns to node 1, they form a cycle that one server would not have. The ALTER steps back:
 * it gives up what it has locked, and runs again. Whoever still waits for its session then does so for the locks of an
 * earlier statement. A cycle through such a waiter is real, and costs a transaction.
 */
public final class DeadlockDetector implements AutoCloseable {
    /** How often to call {@link #check}. It looks that often only while a statement that can step back is young. */
    public static final Duration TICK = Duration.ofMillis(20);

    /** The application_name of a shard move's connections. */
    public static final String MOVE_APPLICATION = "pgbraid move";

    private static final Duration LONGEST_PAUSE = Duration.ofMillis(100);
    private static final int PAUSES_PER_AGE = 8;
    /** Nodes are read one after another, so what one look shows may never have been a cycle. */
    private static final Duration PROOF = Duration.ofMillis(500);

    private static final Duration UNDO_LIMIT = Duration.ofSeconds(2);

    private final String proxy = UUID.randomUUID().toString();
    private final NodeWaits nodes;
    private final Precedence precedence;
    private final ClusterMetrics metrics;
    /** For each statement that has stepped back, those whom that did not help. */
    private final Map<Statement, Set<Party>> unhelped = new HashMap<>();
    /** Those for which newcomers are held back. */
    private final Set<Session> favoured = new HashSet<>();

    private Map<Session, Long> suspectSince = Map.of();
    private long lastLook = System.nanoTime();

    private record Statement(int session, long number) {}

    public DeadlockDetector(MetadataStore store, Precedence precedence, ClusterMetrics metrics) {
        this.nodes = new NodeWaits(proxy, store);
        this.precedence = precedence;
        this.metrics = metrics;
    }

    public void check(Supplier<List<WaitingSession>> stuck) {
        long pause = Math.min(precedence.sinceContest().toNanos() / PAUSES_PER_AGE, LONGEST_PAUSE.toNanos());
        if (System.nanoTime() - lastLook >= pause) {
            look(stuck.get());
            lastLook = System.nanoTime();
        }
    }

    private void look(List<WaitingSession> waiting) {
        unhelped.keySet()
                .retainAll(waiting.stream().map(DeadlockDetector::statementOf).collect(Collectors.toSet()));
        List<LockWait> waits = waiting.isEmpty() ? List.of() : nodes.waits();
        Map<Session, List<Shortage>> shortages = waiting.stream()
                .filter(session -> !session.shortages().isEmpty())
                .collect(Collectors.toMap(this::nameOf, WaitingSession::shortages));
        if (waits.isEmpty() && favoured.isEmpty() && shortages.isEmpty()) {
            suspectSince = Map.of();
            nodes.publish(List.of());
            return;
        }
        WaitGraph graph = new WaitGraph();
        waits.forEach(wait -> graph.addWait(wait.waiter(), wait.holder()));
        List<Report> reports = new ArrayList<>(nodes.reportsOfOthers());
        reports.forEach(report -> graph.addOwner(report.backend(), report.session()));
        waiting.forEach(session -> session.backends().forEach(backend -> graph.addOwner(backend, nameOf(session))));
        List<Report> own = waiting.stream()
                .flatMap(session -> reportsOf(session, graph).stream())
                .toList();
        nodes.publish(own);
        reports.addAll(own);

        WaitGraph.Remedy remedy = graph.remedy(reports.stream()
                .filter(Report::canStepBack)
                .map(Report::session)
                .collect(Collectors.toSet()));
        favour(remedy.steppingBack(), graph, waits);
        Set<Session> victims = new HashSet<>(remedy.victims());
        victims.addAll(inWayOfTheirMove(waiting, graph));
        if (!shortages.isEmpty()) {
            new PoolWaits(graph, shortages).relieve().ifPresent(victims::add);
        }
        abort(victims, waiting);
        for (WaitingSession session : waiting) {
            Retreat retreat = session.retreat();
            if (retreat != null && remedy.steppingBack().contains(nameOf(session))) {
                stepBack(statementOf(session), retreat, graph);
            }
        }
    }

    /** Those that wait for a shard move, which waits for their locks. */
    private List<Session> inWayOfTheirMove(List<WaitingSession> waiting, WaitGraph graph) {
        List<Session> sessions = waiting.stream()
                .filter(WaitingSession::awaitsMove)
                .map(this::nameOf)
                .toList();
        List<Backend> movers = sessions.isEmpty() ? List.of() : nodes.movers();
        return sessions.stream()
                .filter(session ->
                        movers.stream().anyMatch(mover -> graph.waitsFor(graph.party(mover), Set.of(session))))
                .toList();
    }

    private Session nameOf(WaitingSession session) {
        return new Session(session.startedAt(), proxy, session.id());
    }

    private static Statement statementOf(WaitingSession session) {
        Retreat retreat = session.retreat();
        return new Statement(session.id(), retreat == null ? 0 : retreat.statement());
    }

    private List<Report> reportsOf(WaitingSession session, WaitGraph graph) {
        boolean helps = session.retreat() != null
                && !graph.waitsFor(nameOf(session), unhelped.getOrDefault(statementOf(session), Set.of()));
        return session.backends().stream()
                .map(backend -> new Report(backend, nameOf(session), helps))
                .toList();
    }

    /** Every proxy that sees the cycle holds its own newcomers back, whichever proxy has the statement. */
    private void favour(Set<Session> steppingBack, WaitGraph graph, List<LockWait> waits) {
        favoured.removeIf(session -> !graph.has(session));
        if (favoured.isEmpty()) {
            precedence.end();
        }
        for (Session session : steppingBack) {
            precedence.noteContest();
            Set<Backend> backends = graph.backendsOf(session);
            List<LockWait> forTables = waits.stream()
                    .filter(wait ->
                            backends.contains(wait.waiter()) && wait.table().isPresent())
                    .toList();
            if (!forTables.isEmpty()) {
                favoured.add(session);
                precedence.hold(
                        forTables.stream()
                                .flatMap(wait -> wait.table().stream())
                                .map(Relation::oid)
                                .collect(Collectors.toSet()),
                        forTables.stream().anyMatch(LockWait::stopsReads));
            }
        }
    }

    private void abort(Set<Session> victims, List<WaitingSession> waiting) {
        long now = System.nanoTime();
        Map<Session, Long> suspects = new HashMap<>();
        for (WaitingSession session : waiting) {
            Session name = nameOf(session);
            if (victims.contains(name)) {
                long since = suspectSince.getOrDefault(name, now);
                if (now - since < PROOF.toNanos()) {
                    suspects.put(name, since);
                } else {
                    metrics.deadlock();
                    session.abort().run();
                }
            }
        }
        suspectSince = suspects;
    }

    private void stepBack(Statement statement, Retreat retreat, WaitGraph graph) {
        CompletableFuture<Void> resume = new CompletableFuture<>();
        try {
            List<Backend> kept = retreat.stepBack(resume)
                    .exceptionally(failure -> List.of())
                    .completeOnTimeout(List.of(), UNDO_LIMIT.toMillis(), TimeUnit.MILLISECONDS)
                    .join();
            if (!kept.isEmpty()) {
                nodes.waits().stream()
                        .filter(wait -> kept.contains(wait.holder()))
                        .forEach(wait -> unhelped.computeIfAbsent(statement, absent -> new HashSet<>())
                                .add(graph.party(wait.waiter())));
            }
        } finally {
            resume.complete(null);
        }
    }

    @Override
    public void close() {
        nodes.close();
    }
}
