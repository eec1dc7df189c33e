package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.metadata.NodeId;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Makes now() one value on all nodes. The first node to join reads its own clock, and the others are told its time, but
 * only once a statement needs it.
 */
public final class TransactionClock {
    private final Participants participants;
    private @Nullable String time;
    private boolean ownTime;

    TransactionClock(Participants participants) {
        this.participants = participants;
    }

    /** Whether plain now() on this node is the transaction's time. */
    public boolean isKeptBy(NodeId node) {
        Participant first = participants.first();
        return !ownTime && (first == null || (first.node().equals(node) && !first.isSuperseded()));
    }

    public boolean isPinned() {
        return time != null;
    }

    /** Learns the time, so that nodes can be given it. If no node has joined, the proxy's own clock sets it. */
    public CompletableFuture<Void> pin() {
        Participant first = participants.first();
        if (time == null && first == null) {
            ownTime = true;
            time = Instant.now().truncatedTo(ChronoUnit.MICROS).toString();
        }
        participants.wrap();
        if (time != null || first == null) {
            return Futures.done();
        }
        // JSON spells a time the same under every DateStyle.
        return Requests.run(first.connection(), "SELECT pg_catalog.to_json(pg_catalog.now())")
                .thenAccept(result -> time = result.rows().get(0)[0].replace("\"", ""));
    }

    /** Tells the node the time, if it is pinned and the node has not been told. */
    public void share(Participant participant) {
        if (time != null) {
            participant.pinTime(time);
        }
    }

    void reset() {
        time = null;
        ownTime = false;
    }
}
