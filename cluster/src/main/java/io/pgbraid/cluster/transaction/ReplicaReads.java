package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Relation;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * One transaction's use of replicas. A replica that suited its first statement may not suit a later one, which reads an
 * unlogged table or follows a move that the replica has not replayed. The transaction then goes on with the primaries.
 * That is exact under READ COMMITTED, where each statement takes a new snapshot anyway.
 */
public final class ReplicaReads {
    private static final Duration POLL = Duration.ofMillis(20);
    private static final long NO_REPLICA = Long.MAX_VALUE;

    private final ReplicaChoice choice;
    private final Loop loop;
    private final KeptSnapshot kept;
    private final Characteristics characteristics;
    private final Roster roster;
    private final InterruptibleWait interruptible;
    private boolean primariesOnly;
    /** The version of the catalog that all replicas in use are known to have replayed. */
    private long replayed = NO_REPLICA;

    ReplicaReads(
            ReplicaChoice choice,
            Loop loop,
            KeptSnapshot kept,
            Characteristics characteristics,
            Roster roster,
            InterruptibleWait interruptible) {
        this.choice = choice;
        this.loop = loop;
        this.kept = kept;
        this.characteristics = characteristics;
        this.roster = roster;
        this.interruptible = interruptible;
    }

    /** For a transaction that only reads, and asks for replicas. */
    Node serverFor(NodeId node) {
        Catalog catalog = kept.catalog();
        // One that keeps its snapshot could not turn to a primary for a later statement.
        boolean mayNeedPrimary =
                catalog.hasUnlogged() && characteristics.keepsSnapshot() && !characteristics.isLoneRead();
        Node server = primariesOnly || mayNeedPrimary ? catalog.node(node) : choice.serverFor(catalog, node);
        if (server.isReplica()) {
            replayed = Math.min(replayed, catalog.version());
        }
        return server;
    }

    /** Whether the primary should be asked, now that this server has given no connection. */
    boolean givesUpOn(Node server, PgException failure) {
        // A request that the session withdraws fails with the session's error, which may be about another server.
        boolean unreachable = server.isReplica()
                && failure.sqlState().equals(SqlState.UNABLE_TO_CONNECT)
                && String.valueOf(failure.getMessage()).contains(server.name());
        if (unreachable) {
            choice.doubt(server);
        }
        return unreachable;
    }

    /** Notes what a statement is about to read, and returns false if it must first {@link #makeWayFor} that. */
    public boolean admit(Set<Long> relations) {
        boolean unlogged = kept.catalog().unloggedAmong(relations).isPresent();
        primariesOnly |= unlogged;
        if (replayed == NO_REPLICA || relations.isEmpty() || kept.isFixed()) {
            return true;
        }
        return unlogged ? inUse().isEmpty() : !isBehind();
    }

    private List<Participant> inUse() {
        return roster.all().stream()
                .filter(participant -> participant.connection().node().isReplica() && !participant.isSuperseded())
                .toList();
    }

    private boolean isBehind() {
        Catalog catalog = kept.catalog();
        if (replayed >= catalog.version()) {
            return false;
        }
        boolean behind = inUse().stream()
                .anyMatch(participant ->
                        !choice.hasReplayed(participant.connection().node(), catalog));
        replayed = behind ? replayed : catalog.version();
        return behind;
    }

    /**
     * Call when no request is outstanding, and route the statement again afterwards.
     *
     * @param cursorsOpen whether the client can still fetch from the replicas, which ties the transaction to them
     */
    public CompletableFuture<Void> makeWayFor(Set<Long> relations, boolean cursorsOpen) {
        if (admit(relations)) {
            return Futures.done();
        }
        if (!cursorsOpen) {
            turnToPrimaries();
            return Futures.done();
        }
        Optional<Relation> unlogged = kept.catalog().unloggedAmong(relations);
        if (unlogged.isPresent()) {
            throw PgException.refusal(
                    "cannot read " + unlogged.get() + ", which has unlogged rows, while a cursor is open on a replica",
                    "Close the cursor first, or run the transaction with pgbraid.replica_reads off.");
        }
        return awaitReplay();
    }

    /** For a transaction that is about to fix its snapshots. */
    public void leaveIfUnfit() {
        if (isBehind() || kept.catalog().hasUnlogged()) {
            turnToPrimaries();
        }
    }

    private void turnToPrimaries() {
        primariesOnly = true;
        inUse().forEach(Participant::supersede);
    }

    private CompletableFuture<Void> awaitReplay() {
        long since = System.nanoTime();
        CompletableFuture<Void> wait = interruptible.on(new CompletableFuture<>());
        Futures.forward(
                Futures.repeatWhile(() -> !wait.isDone() && isBehind(), () -> {
                    if (System.nanoTime() - since > choice.maxLag().toNanos()) {
                        throw new PgException(
                                        SqlState.SERIALIZATION_FAILURE,
                                        "a replica of this transaction has not replayed a change of schema or placement")
                                .withHint("The transaction might succeed if retried.");
                    }
                    return loop.after(POLL);
                }),
                wait);
        return wait;
    }

    /** The first statement runs again, perhaps because its replica was lost. */
    void restart() {
        primariesOnly = true;
    }

    void reset() {
        primariesOnly = false;
        replayed = NO_REPLICA;
    }
}
