package io.pgbraid.metadata.store;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** How this proxy reaches each node: as configured, or else at its stored address with the home node's credentials. */
final class NodeDirectory implements AutoCloseable {
    private final Map<NodeId, NodeFacts> known;
    private final Map<NodeUrl, SharedConnection> connections = new ConcurrentHashMap<>();

    NodeDirectory(Map<NodeId, NodeFacts> known) {
        this.known = new ConcurrentHashMap<>(known);
    }

    NodeFacts home() {
        return requireNonNull(known.get(Bootstrap.HOME));
    }

    NodeUrl url(Node node) {
        NodeFacts facts = known.get(node.id());
        return facts == null ? home().url().at(node) : facts.url();
    }

    Node addressed(Node stored) {
        NodeUrl url = url(stored);
        return new Node(stored.id(), stored.name(), url.host(), url.port(), url.database());
    }

    SharedConnection connection(NodeUrl url) {
        return connections.computeIfAbsent(url, SharedConnection::new);
    }

    @Override
    public void close() {
        connections.values().forEach(SharedConnection::close);
    }
}
