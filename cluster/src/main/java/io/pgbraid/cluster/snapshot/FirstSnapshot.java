package io.pgbraid.cluster.snapshot;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Characteristics;
import io.pgbraid.cluster.transaction.ExportedSnapshot;
import io.pgbraid.cluster.transaction.InterruptibleWait.Queue;
import io.pgbraid.cluster.transaction.Participant;
import io.pgbraid.cluster.transaction.Participants;
import io.pgbraid.cluster.transaction.Spares;
import io.pgbraid.cluster.transaction.Tickets;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.RetryCause;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.Pulse;
import io.pgbraid.metadata.value.Isolation;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * One attempt to get a transaction the snapshot that it will keep, on all nodes.
 *
 * <p>Mostly it is a claim on what keepers have exported. Otherwise the transaction gets a connection to every node, and each
 * takes its own: where keepers cannot help, where a node has joined already, and where nodes must know that a SERIALIZABLE
 * transaction is READ ONLY.
 */
final class FirstSnapshot {
    private static final Duration POLL = Duration.ofMillis(20);
    private static final Duration FIRST_PATIENCE = Duration.ofMillis(250);

    /** The time in which the loss of a connection shows in its node's health. */
    private static final Duration NOTICE = Pulse.TICK.multipliedBy(2);

    private final Loop loop;
    private final KeeperRounds rounds;
    private final TicketLine line;
    private final ConsistentCut cut;
    private final Transaction transaction;
    private final Spares spares;
    private final Tickets tickets;
    private final Supplier<NodeHealth> healthNow;
    private final NodeHealth health;
    /** It fails early if the statement is cancelled, and from then on the transaction must be left alone. */
    private final CompletableFuture<Void> outcome = new CompletableFuture<>();

    FirstSnapshot(
            Loop loop,
            KeeperRounds rounds,
            TicketLine line,
            ConsistentCut cut,
            Transaction transaction,
            NodeHealth health,
            Supplier<NodeHealth> healthNow) {
        this.health = health;
        this.healthNow = healthNow;
        this.loop = loop;
        this.rounds = rounds;
        this.line = line;
        this.cut = cut;
        this.transaction = transaction;
        this.spares = transaction.spares();
        this.tickets = transaction.tickets();
    }

    /**
     * The snapshot may still be due afterwards, if shards began to switch or a node went down.
     *
     * @param first the statement's one node. It is waited for first, so that a full pool ties up no keeper.
     * @param report whether the statement only reads, and on several nodes
     */
    CompletableFuture<Void> take(@Nullable NodeId first, boolean report) {
        transaction.interruptible().on(outcome);
        Tickets.Remedy remedy = tickets.apply() ? tickets.takeRemedy() : Tickets.Remedy.NONE;
        boolean wantsTurn =
                remedy == Tickets.Remedy.TURN && !transaction.characteristics().isReadOnly();
        Futures.forward(
                (first == null ? Futures.done() : spares.reserve(first))
                        .thenCompose(ignored -> wantsTurn ? awaitTurn() : Futures.done())
                        .thenCompose(ignored ->
                                Futures.attempt(() -> takeWith(remedy, report)).exceptionallyCompose(this::blameNode)),
                outcome);
        return outcome.exceptionally(this::giveUp);
    }

    /** The transaction may have no need of the node that made it fail. */
    private CompletableFuture<Void> blameNode(Throwable failure) {
        PgException error = PgException.from(failure);
        return (error.isOutage() && isHealthUnchanged() ? loop.after(NOTICE) : Futures.done())
                .thenCompose(ignored -> failedFuture(
                        outcome.isDone() || isHealthUnchanged() ? error : error.withRetryCause(RetryCause.NODE_DOWN)));
    }

    private boolean isHealthUnchanged() {
        return healthNow.get().equals(health);
    }

    private void checkWanted() {
        if (outcome.isDone()) {
            throw Participants.ENDED;
        }
    }

    private CompletableFuture<Void> awaitTurn() {
        return transaction
                .interruptible()
                .in(Queue.TICKETS, line.turn(health.up(), tickets.turn()))
                .thenAccept(end -> {
                    if (outcome.isDone()) {
                        end.run();
                    } else {
                        tickets.beginTurn(end);
                    }
                });
    }

    private CompletableFuture<Void> takeWith(Tickets.Remedy remedy, boolean report) {
        requireHealthUnchanged();
        Characteristics modes = transaction.characteristics();
        boolean serializable = modes.isolation() == Isolation.SERIALIZABLE;
        boolean early = !transaction.participants().isEmpty();
        if (serializable && modes.isReadOnly()) {
            boolean throughout = spares.isReadOnlyThroughout();
            if (throughout && modes.isDeferrable()) {
                return takeSafe(FIRST_PATIENCE);
            }
            if (early || (throughout && remedy == Tickets.Remedy.TELL_READ_ONLY && !line.isBlocked())) {
                return fixing(nodes -> takeOwn(nodes, true, true, new ArrayList<>()));
            }
        }
        boolean ordered =
                tickets.apply() && !line.isBlocked() && !tickets.hasTurn() && (report || remedy != Tickets.Remedy.NONE);
        if (early || spares.mayBePinned()) {
            return fixing(nodes -> takeOwn(nodes, ordered, false, new ArrayList<>()));
        }
        KeeperRounds.Kind level = serializable ? KeeperRounds.Kind.SERIALIZABLE : KeeperRounds.Kind.REPEATABLE_READ;
        return fixing(nodes -> transaction
                .interruptible()
                .in(Queue.COMMITS, rounds.claim(ordered ? KeeperRounds.Kind.ORDERED : level, health))
                .thenCompose(
                        claim -> claim.isPresent() ? adopt(claim.get(), ordered) : doWithoutKeepers(nodes, ordered)));
    }

    private CompletableFuture<Void> doWithoutKeepers(List<NodeId> nodes, boolean ordered) {
        requireHealthUnchanged();
        return takeOwn(nodes, ordered, false, new ArrayList<>());
    }

    private void requireHealthUnchanged() {
        checkWanted();
        if (!isHealthUnchanged()) {
            throw new PgException(
                            SqlState.SERIALIZATION_FAILURE,
                            "a node came or went while the transaction took its snapshot")
                    .withRetryCause(RetryCause.NODE_DOWN);
        }
    }

    private CompletableFuture<Void> fixing(Function<List<NodeId>, CompletableFuture<Void>> protocol) {
        checkWanted();
        if (transaction.tables().anyArePaused()) {
            return Futures.done();
        }
        transaction.participants().wrap();
        return transaction.keptSnapshot().takeBy(protocol);
    }

    private CompletableFuture<Void> adopt(ExportedSnapshot claim, boolean ordered) {
        if (outcome.isDone()) {
            claim.release();
        } else {
            spares.importFrom(claim);
            tickets.noteSnapshot(ordered, spares.isReadOnlyThroughout());
        }
        return Futures.done();
    }

    /**
     * @param tellsReadOnly whether nodes know that the transaction is READ ONLY as they take their snapshots
     * @param parts is given those nodes
     */
    private CompletableFuture<Void> takeOwn(
            List<NodeId> nodes, boolean ordered, boolean tellsReadOnly, List<Participant> parts) {
        checkWanted();
        Supplier<CompletableFuture<Void>> fix = () -> {
            checkWanted();
            return TransactionSnapshot.fix(parts, cut, this::checkWanted);
        };
        return spares.reserveAll(nodes)
                .thenCompose(ignored -> {
                    checkWanted();
                    parts.addAll(spares.openAll(!tellsReadOnly));
                    if (tellsReadOnly && transaction.characteristics().isDeferrable()) {
                        // Each node would wait by itself, and might then take a later snapshot.
                        parts.forEach(part -> Requests.preamble(part.connection(), "SET transaction_deferrable = off"));
                    }
                    List<Node> servers =
                            parts.stream().map(part -> part.connection().node()).toList();
                    return ordered ? line.inOrder(servers, tellsReadOnly, fix) : fix.get();
                })
                .thenRun(() -> {
                    checkWanted();
                    tickets.noteSnapshot(ordered, spares.isReadOnlyThroughout());
                });
    }

    /**
     * For DEFERRABLE. A node does not tell a snapshot that is unsafe from one that is not yet known to be safe, so each is
     * given twice as long as the one before. A node that has joined can take only one, and goes on with it.
     */
    private CompletableFuture<Void> takeSafe(Duration patience) {
        boolean early = !transaction.participants().isEmpty();
        if (early && transaction.savepoints().anyAreOpen()) {
            throw PgException.refusal(
                    "a DEFERRABLE transaction cannot run both SAVEPOINT and LOCK or SHOW before its first query",
                    "Run a query first.");
        }
        List<Participant> unsure = new ArrayList<>();
        return fixing(nodes -> takeOwn(nodes, true, true, unsure))
                .thenCompose(ignored -> awaitSafety(unsure, System.nanoTime() + patience.toNanos()))
                .thenCompose(ignored -> {
                    checkWanted();
                    if (unsure.isEmpty() || early) {
                        return Futures.done();
                    }
                    forgetSnapshot();
                    return takeSafe(patience.multipliedBy(2));
                });
    }

    /** Removes the nodes on which the snapshot turns out to be safe. */
    private CompletableFuture<Void> awaitSafety(List<Participant> unsure, long deadline) {
        return Futures.repeatWhile(() -> !unsure.isEmpty() && System.nanoTime() - deadline < 0, () -> {
            checkWanted();
            return Futures.forAll(
                            List.copyOf(unsure),
                            part -> Requests.run(part.connection(), "SELECT pgbraid.snapshot_is_safe()")
                                    .thenAccept(result -> {
                                        if ("t".equals(result.rows().get(0)[0])) {
                                            unsure.remove(part);
                                        }
                                    }))
                    .thenCompose(ignored -> unsure.isEmpty() ? Futures.done() : loop.after(POLL));
        });
    }

    private void forgetSnapshot() {
        spares.release();
        transaction.keptSnapshot().reset();
    }

    /** The transaction may go on after ROLLBACK TO. After a move or the loss of a node, the statement starts over. */
    private Void giveUp(Throwable failure) {
        PgException error = PgException.from(failure);
        if (transaction.participants().all().stream().anyMatch(Participant::hasSnapshot)) {
            spares.loseAll();
            throw error;
        }
        forgetSnapshot();
        if (error.retryCause() != RetryCause.TABLE_MOVED && error.retryCause() != RetryCause.NODE_DOWN) {
            throw error;
        }
        return null;
    }
}
