package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.metadata.catalog.Region;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Lets a session that has seen any effect of a commit see all of it. Before a statement takes its snapshot on a node, it
 * waits there for the prepared parts that wrote to its region. The wait rides in the same write as the statement.
 */
public final class InDoubtWaits {

    private final InDoubtCommits inDoubt;
    private final OwnConnections own;
    private final Characteristics characteristics;
    private final Roster roster;
    private final InterruptibleWait interruptible;

    /** Null until a statement of this turn is routed. Most statements never need it worked out. */
    private @Nullable Supplier<Region> region;

    private long turn;
    private boolean hasWaitedAside;

    InDoubtWaits(
            InDoubtCommits inDoubt,
            OwnConnections own,
            Characteristics characteristics,
            Roster roster,
            InterruptibleWait interruptible) {
        this.inDoubt = inDoubt;
        this.own = own;
        this.characteristics = characteristics;
        this.roster = roster;
        this.interruptible = interruptible;
    }

    /** The session may have seen something since its last statement, so no earlier wait counts. */
    public void nextTurn() {
        turn++;
        region = null;
        hasWaitedAside = false;
    }

    /** A statement is about to run. Several may be announced before a node is used, and then share its wait. */
    public void expect(Supplier<Region> used) {
        Region earlier = region == null ? null : region.get();
        region = earlier == null ? used : () -> earlier.and(used.get());
    }

    /** That of this turn's statements, or everything if none was announced. */
    public Region region() {
        return region == null ? Region.EVERYTHING : region.get();
    }

    private boolean isSure(NodeConnection connection) {
        return inDoubt.areNoneFor(connection, characteristics.keepsSnapshot() ? () -> Region.EVERYTHING : this::region);
    }

    /** Comes before BEGIN. A snapshot that is kept serves statements that are not known yet. */
    void joining(Participant participant) {
        if (characteristics.keepsSnapshot()) {
            if (!isSure(participant.connection())) {
                inDoubt.awaitApart(participant.connection(), Region.EVERYTHING);
            }
            participant.noteWait(turn);
        }
    }

    /** Comes before a statement's requests. */
    void using(Participant participant) {
        if (region == null) {
            return;
        }
        participant.markQueried();
        if (characteristics.keepsSnapshot() || participant.hasWaitedIn(turn)) {
            return;
        }
        participant.noteWait(turn);
        if (isSure(participant.connection())) {
            return;
        }
        Region used = region.get();
        if (participant.isBegun() || roster.hasRunStatement()) {
            inDoubt.await(participant.connection(), used);
        } else {
            // A CALL that commits must begin its transaction, and so must a simple query from version 18 on.
            inDoubt.awaitApart(participant.connection(), used);
        }
    }

    /** For a connection outside the transaction. */
    void borrowing(NodeConnection connection) {
        if (region != null && !isSure(connection)) {
            inDoubt.awaitApart(connection, region.get());
        }
    }

    /** Whether a statement that takes a snapshot must first {@link #waitAside}. */
    public boolean mustWaitAside() {
        return !hasWaitedAside
                && characteristics.keepsSnapshot()
                && !joinedEarly().isEmpty();
    }

    /** Nodes that are in the transaction, as after a LOCK, and have yet to take the snapshot that it will keep. */
    private List<Participant> joinedEarly() {
        return roster.all().stream()
                .filter(participant -> !participant.isQueried() && !participant.hasSnapshot())
                .filter(participant -> !participant.hasWaitedIn(turn))
                .filter(participant -> !isSure(participant.connection()))
                .toList();
    }

    /** Waits on connections of the proxy's own, because a wait in the transaction would fix its snapshot too early. */
    public CompletableFuture<Void> waitAside() {
        hasWaitedAside = true;
        return interruptible.on(Futures.forAll(
                joinedEarly(), participant -> own.with(participant.connection().node(), this::awaitAll)));
    }

    private CompletableFuture<?> awaitAll(NodeConnection connection) {
        return Requests.sync(connection, replies -> {
            inDoubt.awaitApart(connection, Region.EVERYTHING);
            connection.mark(replies.get());
        });
    }
}
