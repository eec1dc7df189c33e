package io.pgbraid.cluster.notify;

import io.netty.channel.EventLoop;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** The subscribers of each channel. */
final class Audiences {
    private final Map<String, Set<Subscriber>> byChannel = new HashMap<>();

    /** Immutable copies, made on first use, so that a notification costs one task for each event loop. */
    private final Map<String, Map<EventLoop, List<Subscriber>>> grouped = new HashMap<>();

    void add(String channel, Subscriber subscriber) {
        byChannel.computeIfAbsent(channel, absent -> new HashSet<>()).add(subscriber);
        grouped.remove(channel);
    }

    /** Returns whether it was the channel's last. */
    boolean remove(String channel, Subscriber subscriber) {
        Set<Subscriber> audience = byChannel.get(channel);
        grouped.remove(channel);
        if (audience == null || !audience.remove(subscriber) || !audience.isEmpty()) {
            return false;
        }
        byChannel.remove(channel);
        return true;
    }

    boolean isEmpty() {
        return byChannel.isEmpty();
    }

    Map<EventLoop, List<Subscriber>> byLoop(String channel) {
        Set<Subscriber> audience = byChannel.get(channel);
        return audience == null
                ? Map.of()
                : grouped.computeIfAbsent(
                        channel, absent -> audience.stream().collect(Collectors.groupingBy(Subscriber::loop)));
    }

    Set<Subscriber> removeAll() {
        Set<Subscriber> all = byChannel.values().stream().flatMap(Set::stream).collect(Collectors.toSet());
        byChannel.clear();
        grouped.clear();
        return all;
    }
}
