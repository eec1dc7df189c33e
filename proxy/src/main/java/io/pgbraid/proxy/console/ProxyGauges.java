package io.pgbraid.proxy.console;

import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufAllocatorMetricProvider;
import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.session.SessionInfo;
import io.pgbraid.rewriter.budget.StatementBudget;
import io.pgbraid.rewriter.route.Router;
import io.prometheus.client.Collector;
import io.prometheus.client.CounterMetricFamily;
import io.prometheus.client.GaugeMetricFamily;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Supplier;
import java.util.function.ToIntFunction;
import java.util.stream.Collectors;

/** The metrics that are read from the proxy's parts when somebody asks, and so cost statements nothing. */
public final class ProxyGauges extends Collector {
    private final Clients clients;
    private final Pools pools;
    private final Router router;
    private final QueryEngine engine;
    private final StatementBudget budget;
    private final Supplier<ProxyConfig> config;

    public ProxyGauges(
            Clients clients,
            Pools pools,
            Router router,
            QueryEngine engine,
            StatementBudget budget,
            Supplier<ProxyConfig> config) {
        this.budget = budget;
        this.clients = clients;
        this.pools = pools;
        this.router = router;
        this.engine = engine;
        this.config = config;
    }

    @Override
    public List<MetricFamilySamples> collect() {
        return List.of(
                clientsByState(),
                gauge("clients_limit", "The setting max_clients.", config.get().maxClients()),
                gauge(
                        "paused",
                        "1 between PAUSE and RESUME.",
                        clients.pausedDatabases().isEmpty() ? 0 : 1),
                byNode("pool_active_connections", "Pooled connections in use.", Pool.Usage::active),
                byNode("pool_idle_connections", "Pooled connections that are free.", Pool.Usage::idle),
                byNode("pool_waiting_clients", "Clients that wait for a connection.", Pool.Usage::waiting),
                new CounterMetricFamily("pgbraid_route_cache_lookups", "Look-ups of a fingerprint.", List.of("result"))
                        .addMetric(List.of("hit"), router.cacheHits())
                        .addMetric(List.of("miss"), router.cacheMisses()),
                gauge(
                        "network_buffer_bytes",
                        "Direct memory that the buffers of connections have claimed.",
                        ((ByteBufAllocatorMetricProvider) ByteBufAllocator.DEFAULT)
                                .metric()
                                .usedDirectMemory()),
                gauge(
                        "statement_memory_bytes",
                        "Memory that statements' text, trees and plans hold.",
                        budget.usedBytes()),
                gauge("statement_memory_limit_bytes", "The setting statement_memory.", budget.limitBytes()),
                gauge("executor_memory_bytes", "Memory that queries hold.", engine.memoryBytes()),
                gauge(
                        "executor_memory_limit_bytes",
                        "The setting executor_memory.",
                        engine.limits().memoryBytes()),
                gauge(
                        "executor_spill_bytes",
                        "Disk space that queries hold.",
                        engine.spillSpace().usedBytes()),
                gauge(
                        "executor_spill_limit_bytes",
                        "The setting spill_limit.",
                        engine.limits().spillBytes()),
                new CounterMetricFamily(
                        "pgbraid_executor_spilled_bytes",
                        "Bytes that queries wrote to disk.",
                        engine.spillSpace().writtenBytes()),
                queriesByState());
    }

    private MetricFamilySamples clientsByState() {
        List<SessionInfo> sessions = clients.list().join();
        GaugeMetricFamily family = new GaugeMetricFamily("pgbraid_clients", "Connected clients.", List.of("state"));
        Map<String, Integer> counts = new TreeMap<>(Map.of("active", 0, "idle", 0, "idle in transaction", 0));
        sessions.forEach(session -> counts.merge(session.state(), 1, Integer::sum));
        counts.forEach((state, count) -> family.addMetric(List.of(state), count));
        return family;
    }

    private MetricFamilySamples queriesByState() {
        List<QueryExecution> queries = engine.queries();
        long queued = queries.stream().filter(QueryExecution::isQueued).count();
        return new GaugeMetricFamily("pgbraid_executor_queries", "Queries on the worker threads.", List.of("state"))
                .addMetric(List.of("running"), queries.size() - queued)
                .addMetric(List.of("queued"), queued);
    }

    /** Roles are summed up, because their number has no bound. */
    private MetricFamilySamples byNode(String name, String help, ToIntFunction<Pool.Usage> figure) {
        GaugeMetricFamily family = new GaugeMetricFamily("pgbraid_" + name, help, List.of("node"));
        pools.usage().stream()
                .collect(Collectors.groupingBy(Pool.Usage::node, TreeMap::new, Collectors.summingInt(figure)))
                .forEach((node, sum) -> family.addMetric(List.of(node), sum));
        return family;
    }

    private static MetricFamilySamples gauge(String name, String help, double value) {
        return new GaugeMetricFamily("pgbraid_" + name, help, value);
    }
}
