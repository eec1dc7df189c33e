package io.pgbraid.cluster.transaction;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Leases;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Region;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * The nodes that have joined a transaction. Settings, BEGIN and the replay log ride in the same write as a node's first
 * statement. A lone node outside a transaction block gets no BEGIN, so that the client's request is all that it sees.
 */
public final class Participants {
    /** Ends whatever still waits when the transaction lets its nodes go. */
    public static final PgException ENDED = new PgException(SqlState.QUERY_CANCELED, "the transaction has ended");

    private final Leases leases;
    private final Roster roster;
    private final ReplayLog log;
    private final InDoubtWaits waits;
    private final JoinRules rules;
    private final Spares spares;
    private final Tickets tickets;
    private final Map<NodeId, List<CompletableFuture<Participant>>> joining = new HashMap<>();
    private @Nullable NodeId latestNode;
    private boolean wrapped;
    private boolean needsItsNodes;
    private long generation;

    Participants(
            Leases leases,
            Roster roster,
            ReplayLog log,
            InDoubtWaits waits,
            JoinRules rules,
            Spares spares,
            Tickets tickets) {
        this.leases = leases;
        this.roster = roster;
        this.log = log;
        this.waits = waits;
        this.rules = rules;
        this.spares = spares;
        this.tickets = tickets;
    }

    /** In node order. */
    public List<Participant> all() {
        return roster.all();
    }

    /** Whether no node has joined. One may be about to. */
    public boolean isEmpty() {
        return all().isEmpty();
    }

    /** Whether no node has joined, or is about to. */
    boolean areUnasked() {
        return isEmpty() && joining.isEmpty();
    }

    @Nullable
    Participant first() {
        return roster.first();
    }

    /** Whether the node has joined, is about to, or has a connection that waits at the transaction's snapshot. */
    public boolean includes(NodeId node) {
        return roster.find(node) != null || joining.containsKey(node) || spares.isOpen(node);
    }

    /** A node that is cheap to use, and likely to be up. */
    public NodeId anyNode() {
        Participant first = first();
        return first != null ? first.node() : rules.likelyUp();
    }

    /** Those that a read may come to need: all but the ones that are down and hold no shards. */
    public List<NodeId> readableNodes() {
        return rules.catalog().nodeIds().stream()
                .filter(node -> includes(node) || !rules.isDispensable(node))
                .toList();
    }

    /** The home node, or another while that does not answer and the statement uses nothing that only the home node has. */
    public NodeId homeOrEqual() {
        NodeId home = rules.catalog().home();
        return rules.isLate(home) && !leases.isPinning() && !waits.region().has(Region.Area.UNSHARDED)
                ? rules.likelyUp()
                : home;
    }

    /** A statement is about to run that {@link #anyNode} may not do for. */
    public void noteChosenNodes() {
        needsItsNodes = true;
    }

    /** Whether the transaction has only read what every node has, and this node has stopped answering. */
    public boolean wouldDoWithout(NodeId node) {
        return !needsItsNodes
                && !hasWriter()
                && !leases.isPinning()
                && !rules.likelyUp().equals(node)
                && rules.isLate(node);
    }

    /** The node that {@link #tryJoin} was last asked for, or else the home node. */
    public NodeId latestNode() {
        return latestNode != null && includes(latestNode)
                ? latestNode
                : rules.catalog().home();
    }

    /** Changes whenever the nodes are let go. */
    public long generation() {
        return generation;
    }

    /** Notes that a statement starts to use nodes, and returns whether it is the transaction's first. */
    public boolean countStatement() {
        boolean first = !roster.hasRunStatement();
        roster.noteStatement();
        return first;
    }

    /** A read-only transaction cannot have written, whatever its statement might do elsewhere. */
    public void markWriter(Participant participant) {
        if (rules.mayWrite()) {
            participant.markWriter(waits.region());
        }
    }

    public boolean hasWriter() {
        return all().stream().anyMatch(Participant::writes);
    }

    /** Whether passing on the client's Sync or query would commit a write. */
    public boolean commitAtSync() {
        return !isWrapped() && !isEmpty() && all().get(0).writes();
    }

    boolean isWrapped() {
        return wrapped || !log.isEmpty();
    }

    /** Call before anything but the client's own messages goes to a participant: from now on a Sync commits nothing. */
    public void wrap() {
        wrapped = true;
        all().forEach(Participant::begin);
    }

    public CompletableFuture<Void> runOnAll(String sql) {
        wrap();
        return Futures.forAll(all(), participant -> Requests.run(participant.connection(), sql));
    }

    /** For a relayed statement. Null if the caller must wait for {@link #joinIdle}. */
    public @Nullable Participant tryJoin(NodeId node) {
        latestNode = node;
        Participant participant = joinAtOnce(node);
        if (participant != null) {
            tickets.noteRelay(node);
        }
        return participant;
    }

    private @Nullable Participant joinAtOnce(NodeId node) {
        waits.checkBefore(node);
        Participant known = roster.find(node);
        if (known != null) {
            waits.using(known);
            return known;
        }
        if (!joining.isEmpty() && joining.containsKey(node)) {
            return null;
        }
        if (!areUnasked()) {
            wrap();
        }
        return enlist(node);
    }

    /** The futures for one node complete in the order of the calls, which keeps their requests in order too. */
    public CompletableFuture<Participant> join(NodeId node) {
        tickets.noteUse(node);
        return joinIdle(node);
    }

    /** The same for requests that use no table. */
    public CompletableFuture<Participant> joinIdle(NodeId node) {
        return Futures.attempt(() -> joinOrThrow(node));
    }

    /** Joins in node order, so that two such calls never wait for each other's connections. */
    public CompletableFuture<List<Participant>> joinAll(Collection<NodeId> nodes) {
        wrap();
        List<Participant> joined = new ArrayList<>();
        return Futures.inTurn(new TreeSet<>(nodes), node -> join(node).thenAccept(joined::add))
                .thenApply(ignored -> joined);
    }

    private CompletableFuture<Participant> joinOrThrow(NodeId node) {
        Participant ready = joining.containsKey(node) ? null : joinAtOnce(node);
        if (ready != null) {
            return completedFuture(ready);
        }
        CompletableFuture<Participant> result = new CompletableFuture<>();
        List<CompletableFuture<Participant>> waiting = joining.computeIfAbsent(node, absent -> new ArrayList<>());
        waiting.add(result);
        if (waiting.size() == 1) {
            spares.reserve(node)
                    .thenApply(ignored -> requireNonNull(enlist(node)))
                    .whenComplete((participant, failure) -> {
                        joining.remove(node);
                        waiting.forEach(waiter -> Futures.forward(
                                failure == null ? completedFuture(participant) : failedFuture(failure), waiter));
                    });
        }
        return result;
    }

    /** Null if no connection is at hand. */
    private @Nullable Participant enlist(NodeId node) {
        Participant participant = spares.take(node, isWrapped());
        if (participant == null) {
            return null;
        }
        if (participant.isBegun()) {
            log.replay(participant.connection());
            if (rules.effectiveSettings() != rules.baseSettings()) {
                follow(participant.connection(), rules.effectiveSettings());
            }
        }
        waits.using(participant);
        roster.add(participant);
        return participant;
    }

    void follow(NodeConnection connection, Settings settings) {
        rules.follow(connection, settings);
    }

    void releaseAll(TransactionListener listener) {
        generation++;
        all().forEach(listener::releasing);
        spares.release();
        for (Participant participant : all()) {
            leases.release(participant.connection());
        }
        roster.clear();
        needsItsNodes = false;
        wrapped = false;
    }
}
