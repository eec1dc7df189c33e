package io.pgbraid.cluster.transaction;

import io.pgbraid.metadata.NodeId;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The nodes that have joined a transaction. {@link Participants} alone changes it. */
final class Roster {
    private static final Comparator<Participant> BY_NODE = Comparator.comparing(Participant::node);

    private final List<Participant> joined = new ArrayList<>(2);
    private @Nullable Participant first;
    private boolean hasRunStatement;

    /** In node order. */
    List<Participant> all() {
        return joined;
    }

    /** The one that joined first. */
    @Nullable
    Participant first() {
        return first;
    }

    @Nullable
    Participant find(NodeId node) {
        for (Participant participant : joined) {
            if (participant.node().equals(node) && !participant.isSuperseded()) {
                return participant;
            }
        }
        return null;
    }

    boolean hasRunStatement() {
        return hasRunStatement;
    }

    void noteStatement() {
        hasRunStatement = true;
    }

    void add(Participant participant) {
        joined.add(participant);
        joined.sort(BY_NODE);
        first = first == null ? participant : first;
    }

    void clear() {
        joined.clear();
        first = null;
        hasRunStatement = false;
    }
}
