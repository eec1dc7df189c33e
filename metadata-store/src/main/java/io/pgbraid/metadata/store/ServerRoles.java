package io.pgbraid.metadata.store;

import io.pgbraid.metadata.connect.NodeUrl;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * Works out, from what a node's servers say, which is its primary and how far behind the others are. It elects nothing:
 * a promotion starts a new timeline, so the primary is the one server on the newest. Thread-safe.
 */
final class ServerRoles {
    private static final int MAX_SAMPLES = 4096;

    private final Map<NodeUrl, ServerState> states = new HashMap<>();
    private final Map<Long, Long> newestTimelines = new HashMap<>();
    /** The primary's recent states, oldest first. */
    private final Deque<ServerState> history = new ArrayDeque<>();

    private volatile Optional<NodeUrl> primary = Optional.empty();
    private volatile List<Replica> replicas = List.of();

    /** If it follows the primary, it has every commit that was acknowledged before that moment, by System.nanoTime. */
    record Replica(NodeUrl url, long currentAsOf) {}

    /** Empty while no server may be written to. One that is out of reach stays the primary until another replaces it. */
    Optional<NodeUrl> primary() {
        return primary;
    }

    List<Replica> replicas() {
        return replicas;
    }

    synchronized Optional<ServerState> primaryState() {
        return primary.map(states::get);
    }

    synchronized void unreachable(NodeUrl server) {
        states.remove(server);
        decide();
    }

    synchronized void observe(NodeUrl server, ServerState state) {
        states.put(server, state);
        learnTimeline(state.system(), state.timeline());
    }

    synchronized void learnTimeline(long system, long timeline) {
        newestTimelines.merge(system, timeline, Math::max);
        decide();
    }

    private void decide() {
        List<NodeUrl> claiming = states.entrySet().stream()
                .filter(entry -> entry.getValue().isPrimary()
                        && entry.getValue().timeline()
                                == newestTimelines.getOrDefault(entry.getValue().system(), 0L))
                .map(Map.Entry::getKey)
                .toList();
        Optional<NodeUrl> chosen = claiming.size() == 1
                ? Optional.of(claiming.get(0))
                : primary.filter(known -> claiming.isEmpty() && !states.containsKey(known) && isOnNewestTimeline());
        if (!chosen.equals(primary)) {
            history.clear();
        }
        primary = chosen;
        primaryState().filter(state -> !state.equals(history.peekLast())).ifPresent(history::addLast);
        if (history.size() > MAX_SAMPLES) {
            history.removeFirst();
        }
        replicas = states.entrySet().stream()
                .flatMap(entry -> asReplica(entry.getKey(), entry.getValue()).stream())
                .toList();
    }

    private boolean isOnNewestTimeline() {
        ServerState last = history.peekLast();
        return last != null && last.timeline() == newestTimelines.getOrDefault(last.system(), 0L);
    }

    private Optional<Replica> asReplica(NodeUrl server, ServerState state) {
        for (Iterator<ServerState> newestFirst = history.descendingIterator();
                !state.isPrimary() && newestFirst.hasNext(); ) {
            ServerState sample = newestFirst.next();
            if (sample.system() == state.system() && sample.position() <= state.position()) {
                return Optional.of(new Replica(server, sample.askedAt()));
            }
        }
        return Optional.empty();
    }
}
