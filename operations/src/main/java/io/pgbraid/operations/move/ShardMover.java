package io.pgbraid.operations.move;

import io.pgbraid.cluster.recovery.Recovery;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.store.MetadataStore;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Moves shards while they are in use, one batch after another. Each batch happens whole or not at all. */
public final class ShardMover {
    private static final Logger LOG = LoggerFactory.getLogger(ShardMover.class);
    private static final int MAX_ATTEMPTS = 5;
    private static final Duration TURN_POLL = Duration.ofMillis(200);

    private final MetadataStore store;
    private final Recovery recovery;

    /** The client that asked for a move. Any thread may call. */
    public interface Caller {
        void notice(String message);

        /** Throws once the call has been cancelled. */
        void checkWaiting();
    }

    public ShardMover(MetadataStore store, Recovery recovery) {
        this.store = store;
        this.recovery = recovery;
    }

    public NodeEviction eviction(Set<NodeId> leaving, Caller caller) {
        return new NodeEviction(store, recovery, leaving, caller);
    }

    /** Why a server or a table rules out making these moves under writes. */
    public Optional<String> obstacle(List<Move> moves, Catalog catalog) {
        try (MoveConnections connections = MoveConnections.apart(store)) {
            return Move.batched(moves).stream()
                    .flatMap(move -> Stream.of(move.source(), move.target())
                            .flatMap(node -> obstacle(move, node, catalog, connections)
                                    .map(problem -> "on " + catalog.node(node).name() + ", " + problem)
                                    .stream()))
                    .findFirst();
        }
    }

    /** The target would reject those rows, and could not drop the constraint without stopping its clients. */
    private Optional<String> unmetConstraint(Move move, Catalog catalog) {
        return store
                .query(
                        move.source(),
                        "SELECT constraint_name FROM pgbraid.unmet_constraints(?) WHERE NOT is_foreign_key",
                        move.tableNames(catalog))
                .stream()
                .findFirst()
                .map(row -> "rows may break NOT VALID constraint \"%s\"".formatted(row[0]));
    }

    /** Managed services grant the two rights in ways of their own, so they are tried and not looked up. */
    private Optional<String> obstacle(Move move, NodeId node, Catalog catalog, MoveConnections connections) {
        boolean isSource = node.equals(move.source());
        String problem = store.query(node, "SELECT pgbraid.move_obstacle(?, ?)", move.tableNames(catalog), isSource)
                .get(0)[0];
        return Optional.ofNullable(problem)
                .or(() -> isSource ? unmetConstraint(move, catalog) : Optional.empty())
                .or(() -> unless(
                        () -> connections.close(connections.openQuiet(node)),
                        "the control role cannot set session_replication_role"))
                .or(() -> isSource
                        ? unless(
                                () -> connections.close(connections.openForReplication(node)),
                                "the control role cannot open a replication connection")
                        : Optional.empty());
    }

    private static Optional<String> unless(Runnable trial, String problem) {
        try {
            trial.run();
            return Optional.empty();
        } catch (PgException failure) {
            LOG.debug("{}: {}", problem, failure.getMessage());
            return Optional.of(problem);
        }
    }

    public void run(List<Move> moves, Caller caller) {
        if (moves.isEmpty()) {
            return;
        }
        try (Journal journal = awaitTurn(caller)) {
            MoveCleanup conclusion = new MoveCleanup(store, recovery, journal, caller::checkWaiting);
            conclusion.run();
            for (Move move : Move.batched(moves)) {
                persevere(move, journal, conclusion, caller);
            }
        }
        moves.stream()
                .collect(Collectors.toMap(
                        move -> List.of(move.map().id(), move.target()), move -> move, (first, other) -> first))
                .values()
                .forEach(this::analyze);
    }

    private Journal awaitTurn(Caller caller) {
        for (int poll = 0; ; poll++) {
            caller.checkWaiting();
            Optional<Journal> journal = Journal.tryOpen(store);
            if (journal.isPresent()) {
                return journal.get();
            }
            if (poll == 1) {
                caller.notice("waiting for another move to end");
            }
            LockSupport.parkNanos(TURN_POLL.toNanos());
        }
    }

    private void persevere(Move move, Journal journal, MoveCleanup conclusion, Caller caller) {
        for (int attempt = 1; ; attempt++) {
            caller.checkWaiting();
            Catalog catalog = store.atLeast(journal.awaitVersion(caller::checkWaiting));
            try {
                attempt(move.in(catalog), catalog, journal, caller);
                conclusion.run();
                return;
            } catch (Overtaken overtaken) {
                conclusion.run();
                if (attempt == MAX_ATTEMPTS) {
                    throw new PgException(
                                    SqlState.LOCK_NOT_AVAILABLE,
                                    "the move gave way too often: " + overtaken.getMessage())
                            .withHint("Try again, or with block_writes => true.");
                }
                caller.notice("the move starts again, because " + overtaken.getMessage());
            } catch (PgException failure) {
                concludeQuietly(conclusion);
                throw failure;
            }
        }
    }

    private void attempt(Move move, Catalog catalog, Journal journal, Caller caller) {
        long id = journal.enter(move, catalog);
        caller.notice("move %d takes %d of the shards of group %d from %s to %s"
                .formatted(
                        id,
                        move.shards().size(),
                        move.map().id(),
                        catalog.node(move.source()).name(),
                        catalog.node(move.target()).name()));
        try (MoveConnections connections = new MoveConnections(store);
                Supervisor supervisor = new Supervisor(store, journal, id, connections, caller)) {
            try {
                Transfer transfer = new Transfer(move, catalog, connections, supervisor);
                transfer.copy();
                new Switchover(store, recovery, connections, transfer).run(supervisor);
            } catch (PgException failure) {
                connections.check();
                throw failure;
            }
            store.publish();
            supervisor.enter("deleting old rows");
            caller.notice("move %d has switched: %s".formatted(id, supervisor.summary()));
        }
    }

    /** Until autovacuum came by, the target would plan for tables without the new rows. */
    private void analyze(Move move) {
        try (MoveConnections connections = MoveConnections.apart(store)) {
            ControlConnection target = connections.open(move.target());
            move.tables(store.current())
                    .forEach(table -> target.execute("ANALYZE (SKIP_LOCKED) " + table.qualifiedName()));
        } catch (PgException failure) {
            LOG.warn("cannot analyze moved tables: {}", failure.getMessage());
        }
    }

    /** Finishes or undoes the moves of a call or a proxy that has died. Every proxy calls this regularly. */
    public void recover() {
        try {
            if (Journal.hasUnfinished(store)) {
                Journal.tryOpen(store).ifPresent(journal -> {
                    try (journal) {
                        concludeQuietly(new MoveCleanup(store, recovery, journal, () -> {}));
                    }
                });
            }
        } catch (PgException failure) {
            LOG.debug("cannot look for unfinished moves: {}", failure.getMessage());
        }
    }

    private static void concludeQuietly(MoveCleanup conclusion) {
        try {
            conclusion.run();
        } catch (PgException failure) {
            LOG.warn("a move cannot be tidied up yet: {}", failure.getMessage());
        }
    }
}
