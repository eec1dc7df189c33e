package io.pgbraid.metadata.store;

import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** The relations that open transactions have announced they will change. Any thread may call. */
final class ChangingRelations {
    private final Map<Long, Set<Long>> byTransaction = new HashMap<>();
    private long ownAnnouncement;
    private volatile Set<Long> relations = Set.of();

    Set<Long> relations() {
        return relations;
    }

    /**
     * What the home node showed with this announcement. It lacks what this proxy has announced since.
     *
     * @param pairs each a relation and its transaction, with a blank between them
     */
    synchronized void replace(long announcement, List<String> pairs) {
        if (announcement >= ownAnnouncement) {
            byTransaction.clear();
        }
        for (String pair : pairs) {
            int blank = pair.indexOf(' ');
            of(Long.parseLong(pair.substring(blank + 1))).add(Long.valueOf(pair.substring(0, blank)));
        }
        publish();
    }

    synchronized void add(long announcement, long transaction, Set<Long> more) {
        ownAnnouncement = Math.max(ownAnnouncement, announcement);
        of(transaction).addAll(more);
        publish();
    }

    synchronized void end(long transaction) {
        byTransaction.remove(transaction);
        publish();
    }

    synchronized void clear() {
        ownAnnouncement = 0;
        replace(0, List.of());
    }

    private Set<Long> of(long transaction) {
        return byTransaction.computeIfAbsent(transaction, absent -> new HashSet<>());
    }

    private void publish() {
        relations = byTransaction.values().stream().flatMap(Set::stream).collect(Collectors.toUnmodifiableSet());
    }
}
