package io.pgbraid.cluster.transaction;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Isolation;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * The connections that a transaction has for nodes which have not joined it. Every node passes through here on its way to
 * {@link Participants}, and gets the transaction's snapshot here if there is one.
 *
 * <p>Take a REPEATABLE READ transaction that stays on node 2 for a minute. Node 2 imports the snapshot as it joins. After a
 * second the keepers are wanted back, so spares import it on the other nodes. They hear nothing more until a statement needs
 * them, and take no part in the commit.
 */
public final class Spares {
    private static final String IDLE_TIMEOUT = "idle_in_transaction_session_timeout";

    private final Leases leases;
    private final Roster roster;
    private final ReplayLog log;
    private final Characteristics characteristics;
    private final InDoubtWaits waits;
    private final JoinRules rules;
    private final Map<NodeId, Spare> spares = new HashMap<>();
    private @Nullable ExportedSnapshot exported;
    private boolean beginsWritable;

    private sealed interface Spare {}

    private record Awaited(CompletableFuture<Void> arrival) implements Spare {}

    /** Nothing was sent on it. */
    private record Idle(NodeConnection connection) implements Spare {}

    /** It is in a transaction that has the snapshot, or is about to take it. */
    private record Open(Participant participant) implements Spare {}

    private record Lost(PgException cause) implements Spare {}

    Spares(
            Leases leases,
            Roster roster,
            ReplayLog log,
            Characteristics characteristics,
            InDoubtWaits waits,
            JoinRules rules) {
        this.leases = leases;
        this.roster = roster;
        this.log = log;
        this.characteristics = characteristics;
        this.waits = waits;
        this.rules = rules;
    }

    boolean isOpen(NodeId node) {
        return !spares.isEmpty() && spares.get(node) instanceof Open;
    }

    /** Whether the transaction reads from replicas where it can. */
    public boolean preferReplicas() {
        return rules.prefersReplicas();
    }

    /** Whether a node may give the session the one connection that its probes use too. */
    public boolean mayBePinned() {
        return leases.isPinning();
    }

    /** Completes when the node can join without a wait. */
    public CompletableFuture<Void> reserve(NodeId node) {
        Spare known = spares.get(node);
        if (known != null || roster.find(node) != null) {
            return known instanceof Awaited awaited ? awaited.arrival() : Futures.done();
        }
        Awaited awaited = new Awaited(new CompletableFuture<>());
        spares.put(node, awaited);
        Futures.forward(
                Futures.attempt(() -> acquire(node))
                        .thenAccept(connection -> {
                            if (!spares.replace(node, awaited, new Idle(connection))) {
                                leases.release(connection);
                            }
                        })
                        .whenComplete((ignored, failure) -> spares.remove(node, awaited)),
                awaited.arrival());
        return awaited.arrival();
    }

    private CompletableFuture<NodeConnection> acquire(NodeId node) {
        Node server = rules.serverFor(node);
        return leases.acquire(server, rules.wantedSettings())
                .exceptionallyCompose(failure -> rules.givesUpOn(server, PgException.from(failure))
                        ? leases.acquire(rules.catalog().node(node), rules.wantedSettings())
                        : failedFuture(failure));
    }

    /**
     * The node's part, ready for the replay log. Null if the caller must {@link #reserve} first.
     *
     * @param begun whether it needs a BEGIN
     */
    @Nullable
    Participant take(NodeId node, boolean begun) {
        Spare spare = spares.isEmpty() ? null : spares.get(node);
        if (spare instanceof Awaited) {
            return null;
        }
        if (spare instanceof Lost lost) {
            throw lost.cause();
        }
        if (spare instanceof Open open ? !open.participant().connection().isOpen() : isKeeperLost(node)) {
            throw lostOn(node);
        }
        Participant participant;
        if (spare instanceof Open open) {
            participant = open.participant();
            Requests.preamble(participant.connection(), restoringIdleTimeout());
        } else {
            NodeConnection connection = spare instanceof Idle idle
                    ? idle.connection()
                    : leases.poll(rules.serverFor(node), rules.wantedSettings());
            if (connection == null) {
                return null;
            }
            participant = start(connection, begun);
        }
        spares.remove(node);
        if (beginsWritable) {
            turnReadOnly(participant);
        }
        return participant;
    }

    private PgException lostOn(NodeId node) {
        Node server = rules.catalog().node(node);
        return rules.isDown(node)
                ? new PgException(
                        SqlState.UNABLE_TO_CONNECT, "could not connect to node " + server.name() + ": it is down")
                : ExportedSnapshot.lost(server);
    }

    private boolean isKeeperLost(NodeId node) {
        return exported != null && exported.nodes().contains(node) && !exported.isKeptOn(node);
    }

    private Participant start(NodeConnection connection, boolean begun) {
        rules.adopt(connection, rules.baseSettings(), command -> Requests.preamble(connection, command));
        Participant participant = new Participant(connection);
        ExportedSnapshot source = exported != null && exported.nodes().contains(participant.node()) ? exported : null;
        if (source == null) {
            waits.joining(participant);
        }
        if (begun) {
            participant.begin();
            log.replayModes(connection);
        }
        if (beginsWritable) {
            Requests.preamble(connection, "SET transaction_read_only = off");
        }
        if (source != null) {
            source.importOn(connection);
            participant.markSnapshot();
        }
        return participant;
    }

    private static void turnReadOnly(Participant participant) {
        if (!participant.hasSnapshot()) {
            // The node was added after the snapshot was taken.
            Requests.preamble(participant.connection(), "SELECT");
            participant.markSnapshot();
        }
        Requests.preamble(participant.connection(), "SAVEPOINT " + Savepoints.OWN_NAME);
        Requests.preamble(participant.connection(), "SET transaction_read_only = on");
    }

    /** Whether nodes were made READ ONLY within a savepoint, after they had got their snapshots. */
    boolean beginWritable() {
        return beginsWritable;
    }

    /** Whether the transaction is READ ONLY outside its savepoints too, and so can never write. */
    public boolean isReadOnlyThroughout() {
        return characteristics.isReadOnlyWith(
                log.outermost().map(ReplayLog.Savepoint::modes).orElse(characteristics.modes()));
    }

    /**
     * A node stops checking a SERIALIZABLE READ ONLY transaction once those that it saw running have ended. It misses the
     * ones that import an older snapshot later, so it is told of READ ONLY only when it has the snapshot.
     */
    private void prepareForSnapshot(boolean hideReadOnly) {
        log.hoistModes();
        beginsWritable =
                hideReadOnly && characteristics.isolation() == Isolation.SERIALIZABLE && isReadOnlyThroughout();
    }

    /** From now on each node imports this snapshot as it joins. One that it leaves out may not join, even if it returns. */
    public void importFrom(ExportedSnapshot snapshot) {
        rules.catalog().nodeIds().stream()
                .filter(node -> !snapshot.nodes().contains(node))
                .forEach(node -> lose(node, lostOn(node)));
        prepareForSnapshot(true);
        exported = snapshot;
        snapshot.onExpiry(() -> Futures.forAll(snapshot.nodes(), node -> importAhead(snapshot, node))
                .thenRun(() -> {
                    if (exported == snapshot) {
                        releaseSnapshot();
                    }
                }));
    }

    private CompletableFuture<?> importAhead(ExportedSnapshot snapshot, NodeId node) {
        return reserve(node).handle((ignored, failure) -> {
            if (exported != snapshot || roster.find(node) != null) {
                return false;
            }
            if (snapshot.isKeptOn(node) && spares.get(node) instanceof Idle idle) {
                open(idle.connection()).connection().sync(Reply.IGNORED);
            } else {
                lose(node, lostOn(node));
            }
            return true;
        });
    }

    /** The session is not idle merely because this node is. */
    private Participant open(NodeConnection connection) {
        Participant participant = start(connection, true);
        Requests.preamble(connection, "SET LOCAL " + IDLE_TIMEOUT + " = 0");
        spares.put(participant.node(), new Open(participant));
        return participant;
    }

    private String restoringIdleTimeout() {
        return rules.baseSettings()
                .find(IDLE_TIMEOUT)
                .map(setting -> Setting.command(IDLE_TIMEOUT, setting.value(), true))
                .orElse("SET LOCAL " + IDLE_TIMEOUT + " TO DEFAULT");
    }

    /** Reserves in node order. A node that is down fails the transaction only if a statement needs it. */
    public CompletableFuture<Void> reserveAll(List<NodeId> nodes) {
        return Futures.inTurn(
                nodes,
                node -> reserve(node).exceptionally(failure -> {
                    PgException error = PgException.from(failure);
                    if (!error.isOutage()) {
                        throw error;
                    }
                    lose(node, error);
                    return null;
                }));
    }

    /**
     * Begins the transaction on the reserved nodes, so that they can take snapshots of their own.
     *
     * @param hideReadOnly false only if no keeper will have an older snapshot
     * @return those and the nodes that have joined, in node order
     */
    public List<Participant> openAll(boolean hideReadOnly) {
        prepareForSnapshot(hideReadOnly);
        List<Participant> all = new ArrayList<>(roster.all());
        all.removeIf(Participant::isSuperseded);
        for (Spare spare : List.copyOf(spares.values())) {
            if (spare instanceof Idle idle) {
                all.add(open(idle.connection()));
            }
        }
        all.sort(Comparator.comparing(Participant::node));
        return all;
    }

    /** No further node may join, since none could get the snapshot of those that have. */
    public void loseAll() {
        for (Node node : rules.catalog().nodes()) {
            if (roster.find(node.id()) == null) {
                lose(node.id(), ExportedSnapshot.lost(node));
            }
        }
    }

    /** The node may not join, even if it returns. Throws the cause if the transaction has begun to use it. */
    public void exclude(NodeId node, PgException cause) {
        if (roster.find(node) != null) {
            throw cause;
        }
        lose(node, cause);
    }

    private void lose(NodeId node, PgException cause) {
        giveBack(spares.put(node, new Lost(cause)));
    }

    private void giveBack(@Nullable Spare spare) {
        if (spare instanceof Idle idle) {
            leases.release(idle.connection());
        } else if (spare instanceof Open open) {
            open.participant().rollBack();
            leases.release(open.participant().connection());
        }
    }

    private void releaseSnapshot() {
        if (exported != null) {
            exported.release();
            exported = null;
        }
    }

    /** Gives back every connection, and the snapshot. */
    public void release() {
        releaseSnapshot();
        leases.withdrawRequests(Participants.ENDED);
        if (!spares.isEmpty()) {
            spares.values().forEach(this::giveBack);
            spares.clear();
        }
        beginsWritable = false;
    }
}
