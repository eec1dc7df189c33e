package io.pgbraid.proxy.session;

import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.SessionMemory;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.rewriter.budget.Charge;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** A session's portals and cursors by name. They end with their transaction, unless they are held. */
final class Portals {
    private static final int MAX_PORTALS = 10_000;

    private final Transaction transaction;
    private final SessionMemory memory;
    private final Map<String, Entry> byName = new HashMap<>();
    private boolean taskCursors;

    /** A held cursor has the serial 0 once its transaction has committed. */
    private record Entry(Portal portal, long serial, boolean held, List<Charge> charges) {}

    Portals(Transaction transaction, SessionMemory memory) {
        this.memory = memory;
        this.transaction = transaction;
    }

    @Nullable
    Portal find(String name) {
        Entry entry = byName.get(name);
        return entry == null ? null : entry.portal();
    }

    /** Whether the client may still fetch from nodes. The unnamed relayed portal stays on record after its last row. */
    boolean holdNodes() {
        return byName.entrySet().stream()
                .anyMatch(named -> named.getValue().portal() instanceof RelayedPortal
                        ? !named.getKey().isEmpty()
                        : named.getValue().portal().holdsNodes());
    }

    /** Only the unnamed portal is replaced silently. */
    void makeRoomFor(String name) {
        if (name.isEmpty()) {
            close(name);
        } else if (byName.containsKey(name)) {
            throw new PgException(SqlState.DUPLICATE_CURSOR, "cursor \"" + name + "\" already exists");
        } else if (byName.size() >= MAX_PORTALS) {
            throw new PgException(
                    SqlState.CONFIGURATION_LIMIT_EXCEEDED,
                    "a session can have at most " + MAX_PORTALS + " portals and cursors open");
        } else {
            memory.keepMessage();
        }
    }

    /** Whether the transaction may have a cursor that lives in the proxy. It spares other statements a search. */
    boolean mayHaveTaskCursors() {
        return taskCursors;
    }

    void add(String name, Portal portal, boolean held) {
        taskCursors |= portal instanceof TaskCursorPortal;
        release(byName.put(name, new Entry(portal, transaction.savepoints().serial(), held, memory.holdForPortal())));
    }

    /** Drops one that a statement closes on its node. */
    void forget(String name) {
        release(byName.remove(name));
    }

    private static void release(@Nullable Entry entry) {
        if (entry != null) {
            entry.charges().forEach(Charge::release);
        }
    }

    void close(String name) {
        Entry entry = byName.remove(name);
        release(entry);
        if (entry != null) {
            entry.portal().close(false);
        }
    }

    void closeNamed() {
        closeIf(entry -> entry != byName.get(""), false);
    }

    void closeSince(long serial) {
        closeIf(entry -> entry.serial() > serial, true);
    }

    void closeUnheld() {
        closeIf(entry -> !entry.held(), true);
    }

    void transactionEnded(boolean committed) {
        taskCursors = false;
        if (committed) {
            byName.replaceAll((name, entry) -> new Entry(entry.portal(), 0, entry.held(), entry.charges()));
        } else {
            closeSince(0);
        }
    }

    private void closeIf(Predicate<Entry> doomed, boolean transactionEnds) {
        if (byName.isEmpty()) {
            return;
        }
        List<Entry> closing = new ArrayList<>(1);
        byName.values().removeIf(entry -> doomed.test(entry) && closing.add(entry));
        closing.forEach(Portals::release);
        closing.forEach(entry -> entry.portal().close(transactionEnds));
    }
}
