package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.value.Isolation;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Gives a SERIALIZABLE transaction that used several nodes its place in one order of all such transactions.
 *
 * <p>Each node keeps its own history serializable, but two nodes may order two transactions differently, which is write
 * skew. So before it commits, the transaction takes a ticket on each of its nodes. That has the node put it after every
 * earlier taker, or fail it if it read something that must come before one of them. Transactions on different rows pass.
 *
 * <p>A report would fail that way whenever rows change behind it. It gets its place when it takes its snapshot instead, and
 * needs no ticket unless it writes. One object serves each transaction of a session in turn, and so knows of retries.
 */
public final class Tickets {
    private static final Duration SHORTEST_TURN = Duration.ofMillis(100);
    /** Less than the time for which others wait for a ticket. */
    private static final Duration LONGEST_TURN = Duration.ofSeconds(10);

    private final TicketKeys keys;
    private final Roster roster;
    private final Characteristics characteristics;
    private final SessionStates states;
    private final Set<NodeId> used = new HashSet<>();
    private Expected expected = Expected.NO_TABLES;
    private Place place = Place.AT_COMMIT;
    private long since;
    private @Nullable Runnable endTurn;
    private Remedy remedy = Remedy.NONE;
    private Duration turn = SHORTEST_TURN;

    /** What the statements that were last admitted will do on their node. */
    private enum Expected {
        NO_TABLES,
        TABLES,
        /** The same, but the next statement need not share their node. */
        TABLES_NOTED
    }

    private enum Place {
        AT_COMMIT,
        AT_SNAPSHOT_UNLESS_IT_WRITES,
        AT_SNAPSHOT
    }

    /** What lets a transaction succeed if it repeats the session's last one. */
    public enum Remedy {
        NONE,
        /** It only read, and was refused a ticket. */
        PLACE_AT_SNAPSHOT,
        /** It was declared READ ONLY, which nodes that know it fail far less often. */
        TELL_READ_ONLY,
        /** It wrote, and was refused a ticket. Nobody else may get one while it runs. */
        TURN
    }

    Tickets(TicketKeys keys, Roster roster, Characteristics characteristics, SessionStates states) {
        this.keys = keys;
        this.roster = roster;
        this.characteristics = characteristics;
        this.states = states;
    }

    /** Whether the transaction must be ordered if it uses several nodes. */
    public boolean apply() {
        return characteristics.isolation() == Isolation.SERIALIZABLE
                && !states.isOn(ProxySetting.ALLOW_SNAPSHOT_ISOLATION);
    }

    /** A statement is about to run. Several may be announced before they are relayed together. */
    public void expect(boolean usesTables) {
        if (usesTables) {
            expected = Expected.TABLES;
        } else if (expected == Expected.TABLES_NOTED) {
            expected = Expected.NO_TABLES;
        }
    }

    void noteRelay(NodeId node) {
        if (expected != Expected.NO_TABLES) {
            noteUse(node);
        }
    }

    void noteUse(NodeId node) {
        if (expected == Expected.TABLES) {
            expected = Expected.TABLES_NOTED;
        }
        if (characteristics.isolation() == Isolation.SERIALIZABLE) {
            used.add(node);
        }
    }

    /** Each failure is made up for once. */
    public Remedy takeRemedy() {
        Remedy due = remedy;
        remedy = Remedy.NONE;
        return due;
    }

    /** How long {@link Remedy#TURN} may hold others up. */
    public Duration turn() {
        return turn;
    }

    /** @param ending lets others have tickets again */
    public void beginTurn(Runnable ending) {
        endTurn = ending;
    }

    public boolean hasTurn() {
        return endTurn != null;
    }

    /** @param ordered whether the snapshot has a place among the tickets */
    public void noteSnapshot(boolean ordered, boolean readOnly) {
        since = System.nanoTime();
        place = !ordered ? Place.AT_COMMIT : readOnly ? Place.AT_SNAPSHOT : Place.AT_SNAPSHOT_UNLESS_IT_WRITES;
    }

    /** The client was sent an error. */
    void noteFailure() {
        if (!used.isEmpty() && characteristics.isReadOnly()) {
            remedy = Remedy.TELL_READ_ONLY;
        }
    }

    /** Whether the commit must {@link #take} tickets. */
    boolean areDue() {
        return used.size() > 1
                && apply()
                && (place == Place.AT_COMMIT || (place == Place.AT_SNAPSHOT_UNLESS_IT_WRITES && hasWriter()));
    }

    private boolean hasWriter() {
        return roster.all().stream().anyMatch(Participant::writes);
    }

    /**
     * In node order, so that takers cannot wait for each other in a cycle. The nodes must be writable, and must wait for no
     * row from now on. One that only read can still fail at its commit, so it becomes a part of a two-phase commit.
     */
    CompletableFuture<Void> take() {
        List<Participant> nodes = roster.all().stream()
                .filter(participant -> used.contains(participant.node()))
                .toList();
        boolean wrote = hasWriter();
        Duration age = since == 0 ? Duration.ZERO : Duration.ofNanos(System.nanoTime() - since);
        if (wrote) {
            nodes.forEach(participant -> participant.markWriter(Region.NOTHING));
        }
        return Futures.forAll(nodes, node -> keys.learn(node.connection().node()))
                .thenCompose(ignored -> Futures.inTurn(nodes, node -> keys.takeTicket(node.connection(), !hasTurn())))
                .whenComplete((ignored, failure) -> {
                    if (failure != null
                            && PgException.from(failure).sqlState().equals(SqlState.SERIALIZATION_FAILURE)) {
                        remedy = wrote ? Remedy.TURN : Remedy.PLACE_AT_SNAPSHOT;
                        Duration wanted = age.multipliedBy(2).plus(SHORTEST_TURN);
                        turn = wanted.compareTo(LONGEST_TURN) < 0 ? wanted : LONGEST_TURN;
                    }
                });
    }

    void endTransaction() {
        if (endTurn != null) {
            endTurn.run();
            endTurn = null;
        }
        used.clear();
        expected = Expected.TABLES_NOTED;
        place = Place.AT_COMMIT;
        since = 0;
    }
}
