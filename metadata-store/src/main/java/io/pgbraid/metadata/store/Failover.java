package io.pgbraid.metadata.store;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import io.pgbraid.metadata.connect.Pulse;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Which nodes answer, and the primary and the replicas of each whose URL lists several servers. Unless they say so,
 * methods do not block.
 */
public final class Failover implements AutoCloseable {
    /** Followed by the proxy's id, the application name of the connections that ask each server whether it answers. */
    public static final String PULSE_NAME = "pgbraid pulse ";

    private static final Logger LOG = LoggerFactory.getLogger(Failover.class);

    private final String proxy = Long.toHexString(new SecureRandom().nextLong());
    private final Map<NodeUrl, ServerGroup> groups = new ConcurrentHashMap<>();
    private final Map<NodeUrl, ServerGroup> byFirstPrimary = new ConcurrentHashMap<>();
    private final Set<NodeId> barred = ConcurrentHashMap.newKeySet();
    private final Map<NodeId, ServerGroup> byNode = new ConcurrentHashMap<>();
    private final List<Consumer<NodeId>> listeners = new CopyOnWriteArrayList<>();
    private volatile @Nullable Supplier<Map<NodeId, NodeUrl>> membership;
    private volatile boolean closed;

    /**
     * A streaming replica.
     *
     * @param address the node's id, with the replica's own name, host and port
     * @param currentAsOf by System.nanoTime: it has every commit that was acknowledged before then
     * @param version that of the newest catalog which it has replayed
     */
    public record Replica(Node address, long currentAsOf, long version) {}

    /** The URL itself, or if it has several servers, that of their primary. It blocks. */
    NodeUrl primaryOf(NodeUrl url) {
        if (url.servers().size() == 1) {
            return url;
        }
        ServerGroup group = groups.computeIfAbsent(url, ServerGroup::new);
        Optional<PgException> refusal = group.survey();
        if (closed) {
            group.close();
        }
        NodeUrl primary = group.roles()
                .primary()
                .orElseThrow(() -> refusal.orElseGet(() -> new PgException(
                                SqlState.UNABLE_TO_CONNECT,
                                url + " has no primary: none answers as one, or two do on the same timeline.")
                        .withHint("Check that the servers run and admit the role, and stop all primaries but one.")));
        byFirstPrimary.put(primary, group);
        return primary;
    }

    /** Says which node the URL with this primary is. */
    void assign(NodeId node, NodeUrl primary) {
        Optional.ofNullable(byFirstPrimary.get(primary)).ifPresent(group -> byNode.put(node, group));
    }

    /** Starts to watch a node, once it is known which of the URLs is its own, and ends a {@link #bar}. It blocks. */
    void watch(NodeId node, NodeUrl primary, Supplier<Optional<SharedConnection>> witness) {
        ServerGroup group = byFirstPrimary.get(primary);
        if (group != null) {
            group.watch(node, proxy, witness, () -> listeners.forEach(listener -> listener.accept(node)));
        }
        synchronized (this) {
            assign(node, primary);
            barred.remove(node);
            if (!closed) {
                watchUnlessWatched(node, primary);
            }
        }
    }

    /** The node counts as down, and none of its servers is asked anything. */
    void bar(NodeId node) {
        barred.add(node);
    }

    private boolean isBarred(NodeId node) {
        return barred.contains(node);
    }

    private void watchUnlessWatched(NodeId node, NodeUrl url) {
        if (!byNode.containsKey(node)) {
            ServerGroup group = new ServerGroup(url.servers().get(0));
            group.watch(node, proxy, Optional::empty, () -> {});
            byNode.put(node, group);
        }
    }

    /** From now on it watches the nodes that the cluster has at any time, each at this address unless it has several. */
    void follow(Supplier<Map<NodeId, NodeUrl>> members) {
        membership = members;
        updateMembers();
        Thread thread = new Thread(this::keepTime, "pgbraid-pulse");
        thread.setDaemon(true);
        thread.start();
    }

    private void keepTime() {
        while (!closed) {
            LockSupport.parkNanos(Pulse.TICK.toNanos());
            try {
                updateMembers();
                byNode.forEach((node, group) -> group.tick(node));
            } catch (RuntimeException failure) {
                LOG.error("could not check which nodes answer", failure);
            }
        }
    }

    private synchronized void updateMembers() {
        Supplier<Map<NodeId, NodeUrl>> source = membership;
        if (source == null || closed) {
            return;
        }
        Map<NodeId, NodeUrl> members = new HashMap<>(source.get());
        members.keySet().removeAll(barred);
        Map.copyOf(byNode).forEach((node, group) -> {
            NodeUrl url = members.get(node);
            if (url == null || (!group.hasSeveralServers() && group.pulseAt(url).isEmpty())) {
                byNode.remove(node);
                group.close();
            }
        });
        members.forEach(this::watchUnlessWatched);
    }

    /** The name by which nodes and other proxies know this one. */
    String proxyId() {
        return proxy;
    }

    /** Whether the node has no primary, or one that refuses connections or has said nothing for three seconds. */
    public boolean isDown(NodeId node) {
        ServerGroup group = byNode.get(node);
        return group == null ? isBarred(node) : group.isDown();
    }

    /** Whether it is down, and a request to it would not even be refused. */
    public boolean isSilent(NodeId node) {
        ServerGroup group = byNode.get(node);
        return group != null
                && group.primary()
                        .flatMap(group::pulseAt)
                        .filter(pulse -> pulse.isSilent(Pulse.Patience.FULL))
                        .isPresent();
    }

    /** Whether the node is down, or may be about to count as that. */
    public boolean isLate(NodeId node) {
        ServerGroup group = byNode.get(node);
        return group == null ? isBarred(node) : group.isLate();
    }

    /** For how long a node's primary, or this replica of it, has answered nobody. */
    public Duration silence(Node server) {
        ServerGroup group = byNode.get(server.id());
        return group == null ? Duration.ZERO : group.silence(url -> isReplicaAt(server, url));
    }

    /** That of a server which belongs to no node is never silent. */
    public Pulse pulseOf(NodeUrl server) {
        return findPulse(server).orElseGet(() -> {
            updateMembers();
            return findPulse(server).orElseGet(() -> new Pulse(server.address()));
        });
    }

    private Optional<Pulse> findPulse(NodeUrl server) {
        return byNode.values().stream()
                .flatMap(group -> group.pulseAt(server).stream())
                .findFirst();
    }

    /** A new connection, which breaks when its server falls silent. It blocks. */
    public ControlConnection connect(NodeUrl server) {
        return new ControlConnection(server, pulseOf(server), Pulse.Patience.FULL);
    }

    private static boolean isReplicaAt(Node node, NodeUrl server) {
        return node.isReplica() && node.host().equals(server.host()) && node.port() == server.port();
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
        ServerGroup group = byNode.get(node);
        return group != null && group.hasSeveralServers();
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
    public synchronized void close() {
        closed = true;
        groups.values().forEach(ServerGroup::close);
        byNode.values().forEach(ServerGroup::close);
    }
}
