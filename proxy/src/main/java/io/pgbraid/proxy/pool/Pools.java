package io.pgbraid.proxy.pool;

import io.pgbraid.metadata.Node;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;
import java.util.function.Supplier;

/** One pool for each node and role, made on first use. Any thread may call. */
public final class Pools {
    private final Connector connector;
    private final Supplier<Pool.Limits> limits;
    private final Map<Key, Pool> pools = new ConcurrentHashMap<>();

    /** A node's address is part of the key, so a node that moves gets new pools. */
    private record Key(Node node, String role) {}

    public Pools(Connector connector, Supplier<Pool.Limits> limits) {
        this.connector = connector;
        this.limits = limits;
    }

    public Connector connector() {
        return connector;
    }

    public Pool of(Node node, String role) {
        Key key = new Key(node, role);
        Pool pool = pools.get(key);
        return pool != null ? pool : pools.computeIfAbsent(key, absent -> new Pool(node, role, connector, limits));
    }

    /** Replaces every connection, for instance because the defaults that they got at log-in have changed. */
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
    }

    public List<Pool.Usage> usage() {
        return pools.values().stream()
                .map(Pool::usage)
                .sorted(Comparator.comparing(Pool.Usage::node).thenComparing(Pool.Usage::role))
                .toList();
    }
}
