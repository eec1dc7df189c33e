package io.pgbraid.proxy.recovery;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.proxy.pool.NodeConnection;
import io.pgbraid.proxy.pool.Requests;
import io.pgbraid.proxy.pool.StatementKey;
import io.pgbraid.rewriter.route.Region;
import io.pgbraid.rewriter.value.Parameter;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicReference;

/**
 * What this proxy knows of the commits in doubt on each node: parts that are prepared there, while another node may
 * already show the commit. Any thread may call.
 */
public final class Doubts {
    /** A second less than the nodes' {@code pgbraid.outwait_claims} waits. */
    private static final long TRUST_NANOS = Duration.ofSeconds(2).toNanos();

    /** The function is called only if something is prepared. */
    private static final StatementKey AWAIT =
            own("SELECT pgbraid.await_parts($1) FROM pg_catalog.pg_prepared_xact() LIMIT 1");

    private static final StatementKey BEGIN = own("BEGIN ISOLATION LEVEL READ COMMITTED");
    private static final StatementKey COMMIT = own("COMMIT");

    private final Map<NodeId, OnNode> nodes = new ConcurrentHashMap<>();

    private record OnNode(Set<String> ownParts, AtomicReference<Knowledge> knowledge) {}

    /** From that moment on this proxy either had the node to itself and knew of all its parts, or could not be sure. */
    private record Knowledge(boolean complete, long asOf) {}

    private static StatementKey own(String sql) {
        return new StatementKey(sql, List.of(), "");
    }

    private OnNode on(NodeId node) {
        OnNode known = nodes.get(node);
        return known != null
                ? known
                : nodes.computeIfAbsent(
                        node,
                        absent -> new OnNode(
                                ConcurrentHashMap.newKeySet(),
                                new AtomicReference<>(new Knowledge(false, System.nanoTime()))));
    }

    /**
     * Whether a statement on this connection has nothing to wait for. A replica shows commits in its own time anyway. A
     * connection that is newer than the knowledge may lead to a server that has since restarted or been promoted.
     */
    public boolean areNoneFor(NodeConnection connection) {
        OnNode node = on(connection.node().id());
        if (!node.ownParts().isEmpty()) {
            return connection.node().isReplica();
        }
        Knowledge knowledge = requireNonNull(node.knowledge().get());
        return connection.node().isReplica()
                || (knowledge.complete()
                        && System.nanoTime() - knowledge.asOf() < TRUST_NANOS
                        && connection.registeredAt() - knowledge.asOf() < 0);
    }

    /**
     * Makes the requests that follow wait for the parts that wrote to the region. No Sync follows, so that they are
     * skipped if the wait fails. It takes a snapshot, so the transaction must not be one that keeps its first.
     */
    public static void await(NodeConnection connection, Region region) {
        byte[] marks = PartMarks.awaitedBy(region).getBytes(UTF_8);
        Requests.ahead(connection, AWAIT, List.of(new Parameter(0, false, marks)));
    }

    /** The same in a transaction of its own, for a connection that is in none. */
    public static void awaitApart(NodeConnection connection, Region region) {
        Requests.ahead(connection, BEGIN, List.of());
        await(connection, region);
        Requests.ahead(connection, COMMIT, List.of());
    }

    /** Call before the part is prepared. */
    public void preparing(NodeId node, String part) {
        on(node).ownParts().add(part);
    }

    /** @param finished false if the part may still be prepared, and is left to recovery */
    public void released(NodeId node, String part, boolean finished) {
        if (!finished) {
            distrust(node);
        }
        on(node).ownParts().remove(part);
    }

    Set<String> ownParts(NodeId node) {
        return Set.copyOf(on(node).ownParts());
    }

    /** At this moment, by {@link System#nanoTime}, the node had no other proxy and no part but this proxy's own. */
    void trust(NodeId node, long asOf) {
        on(node).knowledge().updateAndGet(known -> asOf - known.asOf() > 0 ? new Knowledge(true, asOf) : known);
    }

    void distrust(NodeId node) {
        on(node).knowledge().set(new Knowledge(false, System.nanoTime()));
    }
}
