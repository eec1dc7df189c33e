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
import java.util.function.Predicate;
import java.util.stream.Collectors;

/** Who waits for whom, with the backends of one session counted as one party. */
final class WaitGraph {
    private final Map<Backend, Session> owners = new HashMap<>();
    private final List<Wait> waits = new ArrayList<>();

    /** A session, or a backend that no proxy has reported. */
    sealed interface Party {}

    /** A session of any proxy. All proxies order these alike, and so agree on victims without talking. */
    record Session(long startedAt, String proxy, int id) implements Party {
        static final Comparator<Session> YOUNGEST_FIRST = Comparator.comparingLong(Session::startedAt)
                .thenComparing(Session::proxy)
                .thenComparingInt(Session::id)
                .reversed();
    }

    private record Unreported(Backend backend) implements Party {}

    /** What ends all cycles: these statements step back, and these transactions fail. */
    record Remedy(Set<Session> steppingBack, Set<Session> victims) {}

    private record Wait(Backend waiter, Backend holder) {}

    /** A place in the search, and whether the way there used a wait on another node than the first. */
    private record Step(Party party, boolean crossed) {}

    void addOwner(Backend backend, Session session) {
        owners.put(backend, session);
    }

    void addWait(Backend waiter, Backend holder) {
        waits.add(new Wait(waiter, holder));
    }

    boolean has(Session session) {
        return owners.containsValue(session);
    }

    Set<Backend> backendsOf(Session session) {
        return owners.keySet().stream()
                .filter(backend -> session.equals(owners.get(backend)))
                .collect(Collectors.toSet());
    }

    Party party(Backend backend) {
        Session owner = owners.get(backend);
        return owner == null ? new Unreported(backend) : owner;
    }

    /**
     * The youngest of each cycle that can step back, or else its youngest. A cycle within one node costs no victim here:
     * it is left to that node's own detector.
     */
    Remedy remedy(Set<Session> canStepBack) {
        Map<Party, List<Wait>> outgoing = outgoing();
        List<Session> sessions = owners.values().stream()
                .distinct()
                .sorted(Session.YOUNGEST_FIRST)
                .toList();
        Set<Session> steppingBack =
                takeOut(sessions.stream().filter(canStepBack::contains).toList(), step -> true, outgoing);
        return new Remedy(steppingBack, takeOut(sessions, Step::crossed, outgoing));
    }

    /** For each party that waits for locks, those whose locks are in its way. */
    Map<Party, Set<Party>> holders() {
        return waits.stream()
                .collect(Collectors.groupingBy(
                        wait -> party(wait.waiter()),
                        Collectors.mapping(wait -> party(wait.holder()), Collectors.toSet())));
    }

    /** Whether the party waits for one of these, directly or through others. */
    boolean waitsFor(Party waiter, Set<Party> parties) {
        return reaches(waiter, step -> parties.contains(step.party()), outgoing());
    }

    private Map<Party, List<Wait>> outgoing() {
        return waits.stream().collect(Collectors.groupingBy(wait -> party(wait.waiter())));
    }

    private Set<Session> takeOut(List<Session> sessions, Predicate<Step> counts, Map<Party, List<Wait>> outgoing) {
        Set<Session> chosen = new HashSet<>();
        for (Session session : sessions) {
            if (reaches(session, step -> step.party().equals(session) && counts.test(step), outgoing)) {
                chosen.add(session);
                outgoing.remove(session);
            }
        }
        return chosen;
    }

    private boolean reaches(Party start, Predicate<Step> goal, Map<Party, List<Wait>> outgoing) {
        return outgoing.getOrDefault(start, List.of()).stream()
                .anyMatch(first -> reaches(start, first, goal, outgoing));
    }

    private boolean reaches(Party start, Wait first, Predicate<Step> goal, Map<Party, List<Wait>> outgoing) {
        Set<Step> seen = new HashSet<>();
        Deque<Step> pending = new ArrayDeque<>(List.of(new Step(party(first.holder()), false)));
        while (!pending.isEmpty()) {
            Step step = pending.remove();
            if (goal.test(step)) {
                return true;
            }
            if (!step.party().equals(start) && seen.add(step)) {
                for (Wait wait : outgoing.getOrDefault(step.party(), List.of())) {
                    boolean elsewhere =
                            !wait.waiter().node().equals(first.waiter().node());
                    pending.add(new Step(party(wait.holder()), step.crossed() || elsewhere));
                }
            }
        }
        return false;
    }
}
