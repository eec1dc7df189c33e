package io.pgbraid.cluster.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.OwnConnections;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.recovery.InDoubtCommits;
import io.pgbraid.cluster.recovery.LingeringPart;
import io.pgbraid.cluster.recovery.Stranded;
import io.pgbraid.cluster.transaction.InterruptibleWait.Queue;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Region;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Lets a session that has seen any effect of a commit see all of it. Before a statement takes its snapshot on a node, it
 * waits there for the prepared parts that wrote to its region. The wait rides in the same write as the statement.
 *
 * <p>Nobody waits for a {@link Stranded} part. A statement that needs one fails. A snapshot that is kept excuses them all,
 * and its transaction then fails at the first statement that needs one, even after the part has been settled.
 */
public final class InDoubtWaits {

    private final InDoubtCommits inDoubt;
    private final OwnConnections own;
    private final Characteristics characteristics;
    private final Roster roster;
    private final KeptSnapshot kept;
    private final InterruptibleWait interruptible;

    /** Null until a statement of this turn is routed. Most statements never need it worked out. */
    private @Nullable Supplier<Region> region;

    private Stranded excused = Stranded.NONE;
    private long turn;
    private boolean hasWaitedAside;

    InDoubtWaits(
            InDoubtCommits inDoubt,
            OwnConnections own,
            Characteristics characteristics,
            Roster roster,
            KeptSnapshot kept,
            InterruptibleWait interruptible) {
        this.inDoubt = inDoubt;
        this.own = own;
        this.characteristics = characteristics;
        this.roster = roster;
        this.kept = kept;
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
        if (!kept.isTaken() && !hasQueried()) {
            excused = inDoubt.stranded();
        }
        if (!excused.isEmpty() && characteristics.keepsSnapshot()) {
            requireUnneeded(excused, used.get());
        }
        Region earlier = region == null ? null : region.get();
        region = earlier == null ? used : () -> earlier.and(used.get());
    }

    private boolean hasQueried() {
        for (Participant participant : roster.all()) {
            if (participant.isQueried() || participant.hasSnapshot()) {
                return true;
            }
        }
        return false;
    }

    /** Call as the transaction begins to take the snapshot that it will keep. */
    public Stranded excuseStranded() {
        excused = inDoubt.stranded();
        return excused;
    }

    /** Whether a snapshot that is taken now must wait for the part. */
    public Predicate<LingeringPart> needs() {
        Stranded passed = excused;
        Supplier<Region> used = region == null ? () -> Region.EVERYTHING : region;
        return characteristics.keepsSnapshot() && !characteristics.isLoneRead()
                ? part -> !passed.includes(part)
                : part -> part.affects(used.get());
    }

    /** Comes before a statement uses the node, and throws if it would wait in vain there. */
    void checkBefore(NodeId node) {
        Stranded parts = characteristics.keepsSnapshot() ? excused : inDoubt.stranded();
        if (region != null && !parts.isEmpty()) {
            requireUnneeded(parts.only(part -> part.node().equals(node)), region.get());
        }
    }

    private void requireUnneeded(Stranded parts, Region used) {
        for (LingeringPart part : parts.parts()) {
            if (part.affects(used)) {
                throw inDoubt.stranded().includes(part) ? part.undecidable() : part.missed();
            }
        }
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
                inDoubt.awaitApart(participant.connection(), Region.EVERYTHING, excused);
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

    /** For a connection outside the transaction. It reads no rows, so only a stranded change of the schema matters. */
    void borrowing(NodeConnection connection) {
        if (region != null && !isSure(connection)) {
            Region used = region.get();
            inDoubt.awaitApart(connection, used, inDoubt.stranded().only(part -> !part.affects(used.definitions())));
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
        Stranded passed = excuseStranded();
        CompletableFuture<Void> over = interruptible.on(Futures.forAll(
                        joinedEarly(),
                        participant ->
                                own.with(participant.connection().node(), connection -> awaitAll(connection, passed)))
                .exceptionallyCompose(failure -> {
                    // The wait for a part is cancelled once that is stranded, and the next one excuses it.
                    hasWaitedAside = inDoubt.stranded().names().equals(passed.names());
                    return hasWaitedAside ? failedFuture(failure) : Futures.done();
                }));
        return interruptible.in(Queue.COMMITS, over);
    }

    private CompletableFuture<?> awaitAll(NodeConnection connection, Stranded passed) {
        return Requests.sync(connection, replies -> {
            inDoubt.awaitApart(connection, Region.EVERYTHING, passed);
            connection.mark(replies.get());
        });
    }
}
