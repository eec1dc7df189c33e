package io.pgbraid.cluster.recovery;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Reply;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.pool.StatementKey;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.catalog.Region;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.wire.FrontendMessage.Target;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Predicate;
import java.util.function.Supplier;

/**
 * What this proxy knows of the commits in doubt on each node: parts that are prepared there, while another node may
 * already show the commit. Any thread may call.
 */
public final class InDoubtCommits {
    /** It must end before the nodes' {@code pgbraid.outwait_claims} lets a newcomer in, 2.2 s after a renewal. */
    private static final long TRUST_NANOS = Duration.ofSeconds(2).toNanos();

    private static final Duration DRAIN_PATIENCE = Duration.ofMillis(500);

    private static final StatementKey AWAIT = StatementKey.own(
            "SELECT pgbraid.await_parts($1) FROM pg_catalog.pg_prepared_xact() WHERE pgbraid.may_bear(gid, $1) LIMIT 1");

    private static final StatementKey AWAIT_OWN = StatementKey.own("SELECT pgbraid.await_parts($1, $2)");
    private static final StatementKey AWAIT_EXCEPT = StatementKey.own("SELECT pgbraid.await_parts($1, NULL, $2)");
    private static final StatementKey BEGIN = StatementKey.own("BEGIN ISOLATION LEVEL READ COMMITTED");
    private static final StatementKey COMMIT = StatementKey.own("COMMIT");

    private final Map<NodeId, OnNode> nodes = new ConcurrentHashMap<>();
    private final LocalBarrier barrier = new LocalBarrier();
    private final Predicate<NodeId> isDown;
    private volatile Stranded stranded = Stranded.NONE;

    /** @param deciding what those own parts wrote whose commit may already show elsewhere */
    private record OnNode(Set<String> ownParts, Map<String, Region> deciding, AtomicReference<Knowledge> knowledge) {}

    /**
     * From {@code asOf} on this proxy either had the node to itself and knew of all its parts, or could not be sure.
     *
     * @param shieldedUntil until when its claim keeps other proxies from the node
     */
    private record Knowledge(boolean complete, long asOf, long shieldedUntil) {}

    public InDoubtCommits(Predicate<NodeId> isDown) {
        this.isDown = isDown;
    }

    /** As last seen, but without those whose decider has returned since. */
    public Stranded stranded() {
        Stranded seen = stranded;
        return seen.isEmpty() ? seen : seen.only(part -> isDown.test(part.decider()));
    }

    void noteStranded(Stranded seen) {
        stranded = seen;
    }

    private OnNode on(NodeId node) {
        OnNode known = nodes.get(node);
        return known != null
                ? known
                : nodes.computeIfAbsent(
                        node,
                        absent -> new OnNode(
                                ConcurrentHashMap.newKeySet(),
                                new ConcurrentHashMap<>(),
                                new AtomicReference<>(new Knowledge(false, System.nanoTime(), System.nanoTime()))));
    }

    public LocalBarrier barrier() {
        return barrier;
    }

    /**
     * Whether a statement on this connection has nothing to wait for. A replica shows commits in its own time anyway.
     *
     * @param used asked only while one of this proxy's commits is between its decision and its end
     */
    public boolean areNoneFor(NodeConnection connection, Supplier<Region> used) {
        if (connection.node().isReplica()) {
            return true;
        }
        // The parts are read first, since one that is left to recovery ends the knowledge before it is removed.
        return (on(connection.node().id()).deciding().isEmpty()
                        || deciding(connection, used.get()).isEmpty())
                && areAllKnownFor(connection);
    }

    private List<String> deciding(NodeConnection connection, Region used) {
        return on(connection.node().id()).deciding().entrySet().stream()
                .filter(part -> used.isAffectedBy(part.getValue()))
                .map(Map.Entry::getKey)
                .toList();
    }

    /**
     * Whether every part on that server belongs to a commit that this proxy is still running. A connection that is newer
     * than the knowledge may lead to a server that has since restarted or been promoted.
     */
    public boolean areAllKnownFor(NodeConnection connection) {
        Knowledge knowledge = knowledgeOf(connection.node().id());
        return knowledge.complete()
                && System.nanoTime() - knowledge.shieldedUntil() < 0
                && connection.registeredAt() - knowledge.asOf() < 0;
    }

    /** Whether a read may use the {@link #barrier} alone. The claim must have time left to cover it. */
    public boolean suitsBarrier(NodeConnection connection) {
        return areAllKnownFor(connection)
                && knowledgeOf(connection.node().id()).shieldedUntil() - System.nanoTime() > TRUST_NANOS / 2;
    }

    /**
     * Whether no other proxy can have come to the node since a read entered the {@link #barrier} with all commits known.
     * If one came and went meanwhile, the read was put out.
     */
    public boolean isShielded(NodeId node) {
        return System.nanoTime() - knowledgeOf(node).shieldedUntil() < 0;
    }

    private Knowledge knowledgeOf(NodeId node) {
        return requireNonNull(on(node).knowledge().get());
    }

    /**
     * Makes the requests that follow wait for the parts that wrote to the region. No Sync follows, so that they are
     * skipped if the wait fails. It takes a snapshot, so the transaction must not be one that keeps its first.
     */
    public void await(NodeConnection connection, Region region) {
        String portal = connection.newName();
        sendWait(connection, portal, region);
        connection.close(Target.PORTAL, portal, Reply.IGNORED);
    }

    /** The same as the first request of a transaction, which has no portal to lose yet. */
    public void awaitFirst(NodeConnection connection, Region region) {
        sendWait(connection, "", region);
    }

    /** The same in a transaction of its own, for a connection that is in none. */
    public void awaitApart(NodeConnection connection, Region region) {
        awaitApart(connection, region, Stranded.NONE);
    }

    /** The caller must keep its statements from the rows of the excused parts. */
    public void awaitApart(NodeConnection connection, Region region, Stranded excused) {
        Requests.ahead(connection, "", BEGIN, List.of());
        if (excused.isEmpty()) {
            awaitFirst(connection, region);
        } else {
            sendWaitExcept(connection, "", region, excused);
        }
        Requests.ahead(connection, "", COMMIT, List.of());
    }

    /** Known parts are named. One that is still undecided needs no wait, and may be waiting for this read in turn. */
    private void sendWait(NodeConnection connection, String portal, Region region) {
        // Every statement waits for a change of the schema, unless that is stranded and cannot concern it.
        Stranded unrelated = stranded().only(part -> part.isConfined() && !part.affects(region));
        if (!unrelated.isEmpty()) {
            sendWaitExcept(connection, portal, region, unrelated);
            return;
        }
        Parameter marks = Parameter.text(PartMarks.awaitedBy(region), UTF_8);
        List<String> parts = deciding(connection, region);
        if (areAllKnownFor(connection)) {
            Requests.ahead(
                    connection, portal, AWAIT_OWN, List.of(marks, Parameter.text(TextArray.format(parts), UTF_8)));
        } else {
            Requests.ahead(connection, portal, AWAIT, List.of(marks));
        }
    }

    private static void sendWaitExcept(NodeConnection connection, String portal, Region region, Stranded excused) {
        Parameter marks = Parameter.text(PartMarks.awaitedBy(region), UTF_8);
        Parameter names = Parameter.text(TextArray.format(excused.names()), UTF_8);
        Requests.ahead(connection, portal, AWAIT_EXCEPT, List.of(marks, names));
    }

    /** Call before the part is prepared. */
    public void preparing(NodeId node, String part) {
        on(node).ownParts().add(part);
    }

    /** Call before the commit is decided. Until then nobody can have seen any of it. */
    public void deciding(NodeId node, String part, Region written) {
        on(node).deciding().put(part, written);
    }

    /** @param finished false if the part may still be prepared, and is left to recovery */
    public void released(NodeId node, String part, boolean finished) {
        if (!finished) {
            distrust(node);
        }
        on(node).deciding().remove(part);
        on(node).ownParts().remove(part);
    }

    Set<String> ownParts(NodeId node) {
        return Set.copyOf(on(node).ownParts());
    }

    /** At this moment, by {@link System#nanoTime}, the node had no other proxy and no part but this proxy's own. */
    void trust(NodeId node, long asOf) {
        if (!isShielded(node)) {
            barrier.drainReadsOf(node, Duration.ZERO);
        }
        on(node).knowledge()
                .updateAndGet(known -> asOf - known.asOf() > 0 ? new Knowledge(true, asOf, asOf + TRUST_NANOS) : known);
    }

    private void distrust(NodeId node) {
        on(node).knowledge().updateAndGet(known -> new Knowledge(false, System.nanoTime(), known.shieldedUntil()));
    }

    /** Call before the claim is given up. It blocks until no read relies on that. */
    void expectOthers(NodeId node) {
        distrust(node);
        barrier.drainReadsOf(node, DRAIN_PATIENCE);
        on(node).knowledge().set(new Knowledge(false, System.nanoTime(), System.nanoTime()));
    }
}
