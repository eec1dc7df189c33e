package io.pgbraid.coordinator.task;

import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * The values that a session last drew from sequences, which pooled node connections cannot remember. The session calls
 * {@link #expect} for each statement that may draw. Before its connection to the home node serves anyone else, it runs
 * {@link #takeCollection} there, outside a transaction block, and gives the rows to {@link #remember}.
 */
public final class SequenceMemory {
    /** No sequence has this OID, so it stands for the value of lastval. */
    private static final long LAST = 0;

    private final Map<Long, Long> values = new HashMap<>();
    private final Set<Long> expected = new HashSet<>();
    private boolean expectsAny;

    /** @param sequences OIDs on the home node; empty if the statement may draw from any */
    public synchronized void expect(Set<Long> sequences) {
        expected.addAll(sequences);
        expectsAny |= sequences.isEmpty();
    }

    /** The query that reads the connection's values and clears them; empty if nothing was expected since the last. */
    public synchronized Optional<String> takeCollection() {
        if (!isExpecting()) {
            return Optional.empty();
        }
        String sequences = expectsAny
                ? "NULL"
                : expected.stream().map(String::valueOf).collect(Collectors.joining(",", "'{", "}'"));
        expected.clear();
        expectsAny = false;
        return Optional.of("SELECT * FROM pgbraid.collect_sequences(" + sequences + ")");
    }

    public synchronized void remember(List<String[]> rows) {
        rows.forEach(row -> values.put(Long.valueOf(row[0]), Long.valueOf(row[1])));
    }

    /** The proxy has drawn this value for the session. */
    public synchronized void drew(long sequence, long value) {
        values.put(sequence, value);
        values.put(LAST, value);
    }

    /** Whether the session's connection to the home node may have drawn since the last collection. */
    public synchronized boolean isExpecting() {
        return expectsAny || !expected.isEmpty();
    }

    /** The value of currval for each sequence's OID. */
    public synchronized Map<Long, Long> current() {
        Map<Long, Long> current = new HashMap<>(values);
        current.remove(LAST);
        return current;
    }

    public synchronized Optional<Long> last() {
        return Optional.ofNullable(values.get(LAST));
    }

    public synchronized void forget() {
        values.clear();
    }
}
