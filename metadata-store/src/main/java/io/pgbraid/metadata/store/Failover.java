package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Predicate;

/** The primary and the replicas of each node whose URL lists several servers. Unless they say so, methods do not block. */
public final class Failover implements AutoCloseable {
    private final List<ServerGroup> groups = new ArrayList<>();
    private final Map<NodeUrl, ServerGroup> byFirstPrimary = new HashMap<>();
    private final Map<NodeId, ServerGroup> byNode = new ConcurrentHashMap<>();
    private final List<Consumer<NodeId>> listeners = new CopyOnWriteArrayList<>();
    private final List<Consumer<Predicate<Node>>> silenceListeners = new CopyOnWriteArrayList<>();

    /**
     * A streaming replica.
     *
     * @param address the node's id, with the replica's own name, host and port
     * @param currentAsOf by System.nanoTime: it has every commit that was acknowledged before then
     * @param version that of the newest catalog which it has replayed
     */
    public record Replica(Node address, long currentAsOf, long version) {}

    /** Replaces each URL of several servers with that of its primary. It blocks. */
    List<NodeUrl> primaries(List<NodeUrl> urls) {
        return urls.stream()
                .map(url -> url.servers().size() == 1 ? url : findPrimary(url))
                .toList();
    }

    private NodeUrl findPrimary(NodeUrl url) {
        ServerGroup group = new ServerGroup(url);
        groups.add(group);
        NodeUrl primary = group.roles()
                .primary()
                .orElseThrow(() -> new PgException(
                                SqlState.UNABLE_TO_CONNECT,
                                url + " has no primary: none answers as one, or two do on the same timeline")
                        .withHint("Check that the servers run and admit the role, and stop all primaries but one."));
        byFirstPrimary.put(primary, group);
        return primary;
    }

    /** Starts to watch, once it is known which node each URL is. It blocks. */
    void watch(Map<NodeId, NodeFacts> members, Function<NodeId, Optional<SharedConnection>> witnessFor) {
        members.forEach((node, facts) ->
                Optional.ofNullable(byFirstPrimary.get(facts.url())).ifPresent(group -> byNode.put(node, group)));
        byNode.forEach((node, group) -> group.watch(
                () -> witnessFor.apply(node),
                () -> listeners.forEach(listener -> listener.accept(node)),
                server -> silenceListeners.forEach(
                        listener -> listener.accept(other -> other.id().equals(node) && isReplicaAt(other, server)))));
    }

    private static boolean isReplicaAt(Node node, NodeUrl server) {
        return node.isReplica() && node.host().equals(server.host()) && node.port() == server.port();
    }

    /** The listener is given a test for each replica that has stopped answering, and must drop its connections to it. */
    public void onSilence(Consumer<Predicate<Node>> listener) {
        silenceListeners.add(listener);
    }

    /** Leaves this replica out of {@link #replicas} until it has answered on a new connection. */
    public void doubt(Node replica) {
        Optional.ofNullable(byNode.get(replica.id()))
                .ifPresent(group -> group.doubt(server -> isReplicaAt(replica, server)));
    }

    /** The listener hears of each node whose primary has changed, and must drop its connections to that node. */
    public void onChange(Consumer<NodeId> listener) {
        listeners.add(listener);
    }

    boolean watches(NodeId node) {
        return byNode.containsKey(node);
    }

    Optional<NodeUrl> primary(NodeId node) {
        return Optional.ofNullable(byNode.get(node))
                .flatMap(group -> group.roles().primary());
    }

    /** Those that answer and follow the primary, and whose lag is known. */
    public List<Replica> replicas(Node node) {
        ServerGroup group = byNode.get(node.id());
        return group == null
                ? List.of()
                : group.followers().stream()
                        .map(replica -> new Replica(
                                node.replicaAt(
                                        replica.url().host(), replica.url().port()),
                                replica.currentAsOf(),
                                replica.version()))
                        .toList();
    }

    @Override
    public void close() {
        groups.forEach(ServerGroup::close);
    }
}
