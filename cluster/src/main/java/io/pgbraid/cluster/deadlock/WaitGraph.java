package io.pgbraid.cluster.deadlock;

import io.pgbraid.cluster.deadlock.WaitingSession.Backend;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Who waits for whom, with the backends of one session counted as one. */
final class WaitGraph {
    private final Map<Backend, Session> owners = new HashMap<>();
    private final List<Wait> waits = new ArrayList<>();

    /** A session of any proxy. All proxies order these alike, and so agree on victims without talking. */
    record Session(long startedAt, String proxy, int id) {
        private static final Comparator<Session> YOUNGEST_FIRST = Comparator.comparingLong(Session::startedAt)
                .thenComparing(Session::proxy)
                .thenComparingInt(Session::id)
                .reversed();
    }

    private record Wait(Backend waiter, Backend holder) {}

    /** A place in the search, and whether the way there used a wait on another node than the first. */
    private record Step(Object vertex, boolean crossed) {}

    void addOwner(Backend backend, Session session) {
        owners.put(backend, session);
    }

    void addWait(Backend waiter, Backend holder) {
        waits.add(new Wait(waiter, holder));
    }

    /** The youngest session of each cycle. A cycle within one node is left to that node's own detector. */
    Set<Session> victims() {
        Map<Object, List<Wait>> outgoing = waits.stream().collect(Collectors.groupingBy(wait -> vertex(wait.waiter())));
        Set<Session> victims = new HashSet<>();
        for (Session session : owners.values().stream()
                .distinct()
                .sorted(Session.YOUNGEST_FIRST)
                .toList()) {
            if (outgoing.getOrDefault(session, List.of()).stream()
                    .anyMatch(first -> closesCycle(session, first, outgoing))) {
                victims.add(session);
                outgoing.remove(session);
            }
        }
        return victims;
    }

    private boolean closesCycle(Session start, Wait first, Map<Object, List<Wait>> outgoing) {
        Set<Step> seen = new HashSet<>();
        Deque<Step> pending = new ArrayDeque<>(List.of(new Step(vertex(first.holder()), false)));
        while (!pending.isEmpty()) {
            Step step = pending.remove();
            if (step.vertex().equals(start)) {
                if (step.crossed()) {
                    return true;
                }
            } else if (seen.add(step)) {
                for (Wait wait : outgoing.getOrDefault(step.vertex(), List.of())) {
                    pending.add(new Step(
                            vertex(wait.holder()),
                            step.crossed()
                                    || !wait.waiter()
                                            .node()
                                            .equals(first.waiter().node())));
                }
            }
        }
        return false;
    }

    private Object vertex(Backend backend) {
        Session owner = owners.get(backend);
        return owner == null ? backend : owner;
    }
}
