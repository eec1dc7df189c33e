package io.pgbraid.cluster.deadlock;

import io.pgbraid.cluster.deadlock.WaitGraph.Party;
import io.pgbraid.cluster.deadlock.WaitGraph.Session;
import io.pgbraid.cluster.deadlock.WaitingSession.Backend;
import io.pgbraid.cluster.pool.Pool.Shortage;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Ends the cycles in which a session of this proxy waits for a pool, by giving it a connection beyond the pool's limit.
 *
 * <p>Take a transaction that has locked a table on node 1 and turns to node 2, whose connections all serve readers of that
 * table. A cycle that has both kinds of wait always has such a session: it waits for a pool, and somebody waits for its lock.
 * Its own proxy sees that, wherever the rest of the cycle runs. A cycle of pool waits alone lies within one proxy.
 */
final class PoolWaits {
    private final Map<Party, Set<Party>> lockHolders;
    private final Map<Session, List<Shortage>> shortages;
    private final WaitGraph graph;

    PoolWaits(WaitGraph graph, Map<Session, List<Shortage>> shortages) {
        this.graph = graph;
        this.lockHolders = graph.holders();
        this.shortages = shortages;
    }

    /** Returns the session that must fail instead, if a cycle remains whose nodes give no further connection. */
    Optional<Session> relieve() {
        Set<Party> awaited = lockHolders.values().stream().flatMap(Set::stream).collect(Collectors.toSet());
        Set<Party> hopeless = hopeless();
        List<Session> inCycles = shortages.keySet().stream()
                .filter(session -> isInCycle(session, hopeless))
                .sorted(Session.YOUNGEST_FIRST.reversed())
                .toList();
        Optional<Session> oldestServable =
                inCycles.stream().filter(session -> !isRefused(session)).findFirst();
        Set<Session> served =
                shortages.keySet().stream().filter(awaited::contains).collect(Collectors.toSet());
        oldestServable.or(() -> inCycles.stream().findFirst()).ifPresent(served::add);
        served.stream()
                .flatMap(this::shortagesOf)
                .forEach(shortage -> shortage.overdraw().run());
        return oldestServable.isPresent() ? Optional.empty() : inCycles.stream().min(Session.YOUNGEST_FIRST);
    }

    private boolean isRefused(Session session) {
        return shortagesOf(session).anyMatch(Shortage::refused);
    }

    /** Those who cannot go on by themselves. A lock needs all its holders to end, and a pool only one. */
    private Set<Party> hopeless() {
        Set<Party> parties = new HashSet<>(lockHolders.keySet());
        parties.addAll(shortages.keySet());
        boolean shrunk = true;
        while (shrunk) {
            shrunk = parties.removeAll(parties.stream()
                    .filter(party -> obstacles(party, parties).findAny().isEmpty())
                    .collect(Collectors.toSet()));
        }
        return parties;
    }

    /** Those of the hopeless that keep this party waiting. */
    private Stream<Party> obstacles(Party party, Set<Party> hopeless) {
        return Stream.concat(
                lockHolders.getOrDefault(party, Set.of()).stream().filter(hopeless::contains),
                shortagesOf(party)
                        .map(this::holders)
                        .filter(hopeless::containsAll)
                        .flatMap(List::stream));
    }

    private Stream<Shortage> shortagesOf(Party party) {
        return party instanceof Session session ? shortages.getOrDefault(session, List.of()).stream() : Stream.empty();
    }

    private List<Party> holders(Shortage shortage) {
        return shortage.holders().stream()
                .map(pid -> graph.party(new Backend(shortage.node().id(), pid)))
                .toList();
    }

    private boolean isInCycle(Session session, Set<Party> hopeless) {
        Set<Party> reached = new HashSet<>();
        Deque<Party> pending = new ArrayDeque<>(List.of(session));
        while (!pending.isEmpty() && !reached.contains(session)) {
            obstacles(pending.remove(), hopeless).filter(reached::add).forEach(pending::add);
        }
        return reached.contains(session);
    }
}
