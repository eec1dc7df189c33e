package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.NodeId;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Makes now() one value on all nodes. One node, the keeper, reads its own clock, and the others are told its time, but
 * only once a statement needs it. The keeper is the first node to join. Code inside a node cannot be told the time, so its
 * node takes over if nothing has read the time yet.
 */
public final class TransactionClock {
    private final Participants participants;
    private @Nullable Participant reader;
    private @Nullable String time;
    private boolean ownTime;

    TransactionClock(Participants participants) {
        this.participants = participants;
    }

    /** Whether plain now() on this node is the transaction's time. */
    public boolean isKeptBy(NodeId node) {
        Participant keeper = keeper();
        return !ownTime && (keeper == null || (keeper.node().equals(node) && !keeper.isSuperseded()));
    }

    /** Whether no statement has read the time, so that any node may still become the keeper. */
    public boolean isUnread() {
        return reader == null && time == null;
    }

    /** A statement on this node is about to read the time. */
    public void noteRead(Participant participant) {
        if (isUnread()) {
            reader = participant;
        }
    }

    public boolean isPinned() {
        return time != null;
    }

    /** Learns the time, so that nodes can be given it. If no node has joined, the proxy's own clock sets it. */
    public CompletableFuture<Void> pin() {
        Participant keeper = keeper();
        if (time == null && keeper == null) {
            ownTime = true;
            time = Instant.now().truncatedTo(ChronoUnit.MICROS).toString();
        }
        participants.wrap();
        if (time != null || keeper == null) {
            return Futures.done();
        }
        // JSON spells a time the same under every DateStyle.
        return Requests.run(keeper.connection(), "SELECT pg_catalog.to_json(pg_catalog.now())")
                .thenAccept(result -> time = result.rows().get(0)[0].replace("\"", ""));
    }

    /** Tells the node the time, if it is pinned and the node has not been told. */
    public void share(Participant participant) {
        if (time != null) {
            participant.pinTime(time);
        }
    }

    private @Nullable Participant keeper() {
        return reader != null ? reader : participants.first();
    }

    void reset() {
        reader = null;
        time = null;
        ownTime = false;
    }
}
