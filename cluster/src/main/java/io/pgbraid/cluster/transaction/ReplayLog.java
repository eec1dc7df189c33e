package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.TransactionModes;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The commands that bring a node that joins late to where the others are: modes, settings and savepoints. */
final class ReplayLog {
    private static final int MAX_ENTRIES = 100_000;

    private static final Set<String> MODES =
            Set.of("transaction_isolation", "transaction_read_only", "transaction_deferrable");

    /** The commands that must come before a snapshot. */
    private final List<Entry> modes = new ArrayList<>(0);

    private final List<Entry> entries = new ArrayList<>(0);

    private sealed interface Entry {
        String sql();
    }

    /** A later command with the same subject makes this one pointless, unless a savepoint lies between. */
    private record Command(String subject, String sql) implements Entry {}

    /** The serial number orders savepoints and portals in time. */
    record Savepoint(String name, SessionState state, TransactionModes modes, long serial) implements Entry {
        @Override
        public String sql() {
            return "SAVEPOINT " + Quoting.name(name);
        }
    }

    boolean isEmpty() {
        return entries.isEmpty() && modes.isEmpty();
    }

    /** Sets apart the modes that were set outside any savepoint, so that a snapshot can come between them and the rest. */
    void hoistModes() {
        for (Iterator<Entry> rest = entries.iterator(); rest.hasNext() && rest.next() instanceof Command command; ) {
            if (command.subject().equals(Savepoints.OWN_NAME)) {
                return;
            }
            if (MODES.contains(command.subject())) {
                modes.add(command);
                rest.remove();
            }
        }
    }

    /** Comes before {@link #replay}. */
    void replayModes(NodeConnection connection) {
        for (Entry entry : modes) {
            Requests.preamble(connection, entry.sql());
        }
    }

    void replay(NodeConnection connection) {
        for (Entry entry : entries) {
            Requests.preamble(connection, entry.sql());
        }
    }

    void add(String subject, String sql) {
        if (!entries.isEmpty()
                && entries.get(entries.size() - 1) instanceof Command last
                && last.subject().equals(subject)) {
            entries.remove(entries.size() - 1);
        }
        append(new Command(subject, sql));
    }

    void append(Savepoint savepoint) {
        append((Entry) savepoint);
    }

    private void append(Entry entry) {
        if (entries.size() >= MAX_ENTRIES) {
            throw new PgException(
                    SqlState.PROGRAM_LIMIT_EXCEEDED,
                    "a transaction can hold at most " + MAX_ENTRIES + " savepoints and settings");
        }
        entries.add(entry);
    }

    /** The latest savepoint of this name, or of any name if it is null. */
    Optional<Savepoint> latest(@Nullable String name) {
        for (int i = entries.size() - 1; i >= 0; i--) {
            if (entries.get(i) instanceof Savepoint savepoint
                    && (name == null || savepoint.name().equals(name))) {
                return Optional.of(savepoint);
            }
        }
        return Optional.empty();
    }

    Optional<Savepoint> outermost() {
        return entries.stream()
                .filter(Savepoint.class::isInstance)
                .map(Savepoint.class::cast)
                .findFirst();
    }

    boolean has(String subject) {
        return entries.stream()
                .anyMatch(entry ->
                        entry instanceof Command command && command.subject().equals(subject));
    }

    /** The innermost first. */
    List<Savepoint> savepoints() {
        List<Savepoint> open = new ArrayList<>(entries.stream()
                .filter(Savepoint.class::isInstance)
                .map(Savepoint.class::cast)
                .toList());
        Collections.reverse(open);
        return open;
    }

    /** Forgets the savepoint and the later ones, and keeps what was done since, except for turning read-only. */
    void release(Savepoint savepoint) {
        entries.subList(entries.lastIndexOf(savepoint), entries.size())
                .removeIf(entry ->
                        !(entry instanceof Command command) || command.subject().equals("transaction_read_only"));
    }

    void rollBackTo(Savepoint savepoint) {
        entries.subList(entries.lastIndexOf(savepoint) + 1, entries.size()).clear();
    }

    void clear() {
        modes.clear();
        entries.clear();
    }
}
