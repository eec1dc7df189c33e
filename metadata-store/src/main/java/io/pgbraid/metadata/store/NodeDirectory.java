package io.pgbraid.metadata.store;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import java.util.stream.Stream;

/**
 * How this proxy reaches each node: as configured, or else at its stored address with the home node's credentials. It gives
 * no address for a node that has not been checked, or that was given up, so nothing can reach one.
 */
final class NodeDirectory implements AutoCloseable {
    private final Map<NodeId, NodeFacts> known;
    private final Failover failover;
    private final Map<NodeUrl, SharedConnection> connections = new ConcurrentHashMap<>();

    /** The nodes that have been absent since the start, each with the error of a statement that needs it. */
    private final Map<NodeId, PgException> absent = new ConcurrentHashMap<>();
    /** Where those are expected, if that is clear. */
    private final Map<NodeId, NodeUrl> expected = new ConcurrentHashMap<>();

    private final Set<NodeId> lost = ConcurrentHashMap.newKeySet();
    private final List<Consumer<NodeId>> lossListeners = new CopyOnWriteArrayList<>();

    NodeDirectory(Attendance start, Failover failover) {
        this.known = new ConcurrentHashMap<>(start.present());
        this.failover = failover;
        for (Attendance.Absentee absentee : start.absent()) {
            for (NodeId node : absentee.mayBe()) {
                failover.bar(node);
                absent.put(node, unreachable(node, "it has not answered since this proxy started"));
                if (absentee.mayBe().size() == 1) {
                    expected.put(node, absentee.url());
                }
            }
        }
        // Each may be the other's witness, so all primaries must be known before any is watched.
        known.forEach((node, facts) -> failover.assign(node, facts.url()));
        known.forEach(this::admit);
    }

    private static PgException unreachable(NodeId node, String reason) {
        return new PgException(
                SqlState.UNABLE_TO_CONNECT, "could not connect to node " + Node.nameOf(node) + ": " + reason);
    }

    /** The node has passed its checks. It blocks. */
    void admit(NodeId node, NodeFacts facts) {
        known.put(node, facts);
        failover.watch(node, facts.url(), () -> witnessFor(node));
        absent.remove(node);
    }

    boolean isAbsent(NodeId node) {
        return absent.containsKey(node) && !lost.contains(node);
    }

    void noteMisfit(NodeId node, PgException problem) {
        absent.replace(
                node,
                unreachable(node, "the server at its address has failed its check")
                        .withDetail(String.valueOf(problem.getMessage())));
    }

    /** For good. */
    void noteLost(Set<NodeId> nodes) {
        for (NodeId node : nodes) {
            failover.bar(node);
            if (lost.add(node)) {
                lossListeners.forEach(listener -> listener.accept(node));
            }
        }
    }

    Set<NodeId> lost() {
        return Collections.unmodifiableSet(lost);
    }

    void onLoss(Consumer<NodeId> listener) {
        lossListeners.add(listener);
    }

    /** Whether one of the URL's servers is that of a node in use. */
    boolean leadsToMember(NodeUrl url) {
        return known.entrySet().stream()
                .anyMatch(node -> !lost.contains(node.getKey())
                        && url.servers().contains(node.getValue().url()));
    }

    /** As they were when the proxy started. */
    NodeFacts home() {
        return requireNonNull(known.get(Bootstrap.HOME));
    }

    NodeUrl homeUrl() {
        return writable(Bootstrap.HOME, home().url());
    }

    /** Throws while the node has no primary, or may not be used. */
    NodeUrl url(Node node) {
        if (lost.contains(node.id())) {
            throw unreachable(node.id(), "it is being removed by force")
                    .withHint("If that call of pgbraid.remove_node has failed, repeat it.");
        }
        PgException reason = absent.get(node.id());
        if (reason != null) {
            throw reason;
        }
        NodeUrl configured = configured(node);
        return node.isReplica() ? configured.at(node) : writable(node.id(), configured);
    }

    /** Good for its credentials, whichever server is the primary. */
    NodeUrl configured(Node node) {
        NodeFacts facts = known.get(node.id());
        return facts == null ? expected.getOrDefault(node.id(), home().url().at(node)) : facts.url();
    }

    private NodeUrl writable(NodeId node, NodeUrl configured) {
        return !failover.watches(node)
                ? configured
                : failover.primary(node)
                        .orElseThrow(() -> new PgException(
                                        SqlState.UNABLE_TO_CONNECT, "node " + Node.nameOf(node) + " has no primary")
                                .withDetail(
                                        "None of its servers that answer is the only primary on its newest timeline."));
    }

    Node addressed(Node stored) {
        NodeUrl url = failover.primary(stored.id()).orElseGet(() -> configured(stored));
        return new Node(stored.id(), stored.name(), url.host(), url.port(), url.database());
    }

    /** Every proxy must pick the same: the home node, or for that the next one. */
    private Optional<SharedConnection> witnessFor(NodeId node) {
        return Stream.concat(known.keySet().stream(), absent.keySet().stream())
                .filter(other -> !other.equals(node) && !lost.contains(other))
                .min(Comparator.naturalOrder())
                .filter(other -> !absent.containsKey(other))
                .flatMap(other -> failover.watches(other)
                        ? failover.primary(other)
                        : Optional.ofNullable(known.get(other)).map(NodeFacts::url))
                .map(this::connection);
    }

    SharedConnection connection(NodeUrl url) {
        return connections.computeIfAbsent(url, unknown -> new SharedConnection(() -> failover.connect(url)));
    }

    @Override
    public void close() {
        failover.close();
        connections.values().forEach(SharedConnection::close);
    }
}
