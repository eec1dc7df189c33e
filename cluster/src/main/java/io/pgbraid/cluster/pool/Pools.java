package io.pgbraid.cluster.pool;

import io.pgbraid.metadata.Node;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.Collectors;

/** One pool for each node and principal, made on first use. Any thread may call. */
public final class Pools {
    private final Connector connector;
    private final Supplier<Pool.Limits> limits;
    private final Map<Key, Pool> pools = new ConcurrentHashMap<>();

    /** A node's address is part of the key, so a node that moves gets new pools. */
    private record Key(Node node, Principal principal) {}

    public Pools(Connector connector, Supplier<Pool.Limits> limits) {
        this.connector = connector;
        this.limits = limits;
    }

    public Connector connector() {
        return connector;
    }

    public Pool of(Node node, Principal principal) {
        Key key = new Key(node, principal);
        Pool pool = pools.get(key);
        return pool != null ? pool : pools.computeIfAbsent(key, absent -> new Pool(node, principal, this, limits));
    }

    public void forEachOf(Principal principal, BiConsumer<Node, Pool> action) {
        pools.forEach((key, pool) -> {
            if (key.principal().equals(principal)) {
                action.accept(key.node(), pool);
            }
        });
    }

    /**
     * A server has refused a connection as one too many. This closes an idle one there: of the same role, in case the limit
     * is the role's, or else one that its pool can spare.
     */
    void makeRoom(Node server, Principal refused) {
        List<Key> neighbours = pools.keySet().stream()
                .filter(key ->
                        key.node().port() == server.port() && key.node().host().equals(server.host()))
                .sorted(Comparator.comparing(key -> !key.principal().role().equals(refused.role())))
                .toList();
        for (Key key : neighbours) {
            Pool pool = pools.get(key);
            if (pool != null && pool.closeOneIdle(key.principal().role().equals(refused.role()))) {
                return;
            }
        }
    }

    /** Replaces every connection. */
    public void renew() {
        pools.values().forEach(Pool::renew);
    }

    /** Closes every connection to these servers, in use or not. */
    public void disconnect(Predicate<Node> servers) {
        pools.forEach((key, pool) -> {
            if (servers.test(key.node())) {
                pool.disconnect();
            }
        });
    }

    public void sweep() {
        pools.values().forEach(Pool::sweep);
        pools.values().removeIf(Pool::isFinished);
    }

    /** The pools of one role to one node count as one. */
    public List<Pool.Usage> usage() {
        return pools.values().stream()
                .map(Pool::usage)
                .collect(Collectors.toMap(
                        usage -> List.of(usage.node(), usage.database(), usage.role()),
                        usage -> usage,
                        Pool.Usage::plus))
                .values()
                .stream()
                .sorted(Comparator.comparing(Pool.Usage::node).thenComparing(Pool.Usage::role))
                .toList();
    }
}
