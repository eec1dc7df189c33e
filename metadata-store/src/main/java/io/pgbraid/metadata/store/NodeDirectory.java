package io.pgbraid.metadata.store;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/** How this proxy reaches each node: as configured, or else at its stored address with the home node's credentials. */
final class NodeDirectory implements AutoCloseable {
    private final Map<NodeId, NodeFacts> known;
    private final Failover failover;
    private final Map<NodeUrl, SharedConnection> connections = new ConcurrentHashMap<>();

    NodeDirectory(Map<NodeId, NodeFacts> known, Failover failover) {
        this.known = new ConcurrentHashMap<>(known);
        this.failover = failover;
        failover.watch(known, this::witnessFor);
    }

    /** As they were when the proxy started. */
    NodeFacts home() {
        return requireNonNull(known.get(Bootstrap.HOME));
    }

    NodeUrl homeUrl() {
        return writable(Bootstrap.HOME, home().url());
    }

    /** Throws while the node has no primary. */
    NodeUrl url(Node node) {
        NodeUrl configured = configured(node);
        return node.isReplica() ? configured.at(node) : writable(node.id(), configured);
    }

    /** Good for its credentials, whichever server is the primary. */
    NodeUrl configured(Node node) {
        NodeFacts facts = known.get(node.id());
        return facts == null ? home().url().at(node) : facts.url();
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
        return known.entrySet().stream()
                .filter(other -> !other.getKey().equals(node))
                .min(Map.Entry.comparingByKey())
                .flatMap(other -> failover.watches(other.getKey())
                        ? failover.primary(other.getKey())
                        : Optional.of(other.getValue().url()))
                .map(this::connection);
    }

    SharedConnection connection(NodeUrl url) {
        return connections.computeIfAbsent(url, absent -> new SharedConnection(() -> failover.connect(url)));
    }

    @Override
    public void close() {
        failover.close();
        connections.values().forEach(SharedConnection::close);
    }
}
