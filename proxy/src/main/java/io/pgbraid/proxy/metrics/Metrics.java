package io.pgbraid.proxy.metrics;

import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.ClusterMetrics;
import io.pgbraid.coordinator.query.PlanSummary;
import io.pgbraid.coordinator.query.QueryMetrics;
import io.pgbraid.operations.admin.MoveMetrics;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.rewriter.lex.SqlText;
import io.prometheus.client.CollectorRegistry;
import io.prometheus.client.Counter;
import io.prometheus.client.Gauge;
import io.prometheus.client.Histogram;
import java.util.EnumMap;
import java.util.Map;
import java.util.function.Supplier;

/** The events that one proxy counts. Every method is thread-safe and cheap enough for an event loop. */
public final class Metrics implements ClusterMetrics, QueryMetrics, MoveMetrics {
    private static final double NANOS_PER_SECOND = 1e9;
    private static final double[] SECONDS = {
        0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600
    };

    private final CollectorRegistry registry = new CollectorRegistry();
    private final Map<RouteKind, RouteMetrics> routes = new EnumMap<>(RouteKind.class);
    private final Counter.Child onePhaseCommits;
    private final Counter.Child twoPhaseCommits;
    private final Counter.Child recoveredCommits;
    private final Counter.Child recoveredRollbacks;
    private final Counter deadlocks = counter("deadlocks", "Deadlocks across nodes that this proxy ended.");
    private final Histogram poolWaits = histogram("pool_wait", "Waits for a connection of a full pool.");
    private final Counter poolTimeouts = counter("pool_timeouts", "Statements that gave up waiting for a connection.");

    private final Histogram queries = histogram("query_duration", "Planned queries and their latency.", "mode", "tier");
    private final Counter errorsSent =
            counter("errors", "Errors sent to clients, by the class of their SQLSTATE.", "class");
    private final Counter planLookups = counter("plan_cache_lookups", "Look-ups of a query's plan.", "result");
    private final Histogram moves =
            histogram("move_duration", "Calls that move shards, and how long they took.", "outcome");
    private final Gauge movesRunning = Gauge.build("pgbraid_moves_running", "Calls that are moving shards now.")
            .register(registry);
    private final StatementStatistics statements = new StatementStatistics();
    private final SlowStatementLog slowLog;

    public Metrics(Supplier<ProxyConfig> config) {
        slowLog = new SlowStatementLog(config);
        Histogram durations = histogram("statement_duration", "Statements and their latency.", "route");
        Counter errors = counter("statement_errors", "Statements that ended in an error.", "route");
        for (RouteKind route : RouteKind.values()) {
            routes.put(route, new RouteMetrics(durations.labels(route.label()), errors.labels(route.label())));
        }
        Counter commits = counter("commits", "Commits that the proxy coordinated.", "protocol");
        onePhaseCommits = commits.labels("one_phase");
        twoPhaseCommits = commits.labels("two_phase");
        Counter recovered = counter("recovered_transactions", "Prepared transactions that recovery ended.", "outcome");
        recoveredCommits = recovered.labels("commit");
        recoveredRollbacks = recovered.labels("rollback");
    }

    public void statement(StatementRun run) {
        RouteMetrics metrics = requireNonNull(routes.get(run.route()));
        metrics.duration().observe(run.nanos() / NANOS_PER_SECOND);
        if (run.failed()) {
            metrics.errors().inc();
        }
        statements.add(run);
        slowLog.consider(run);
    }

    /** The class is two digits or capitals, which bounds the label's values. */
    public void error(String sqlState) {
        errorsSent.labels(sqlState.substring(0, 2)).inc();
    }

    @Override
    public void onePhaseCommit() {
        onePhaseCommits.inc();
    }

    @Override
    public void twoPhaseCommit() {
        twoPhaseCommits.inc();
    }

    @Override
    public void recoveredTransaction(boolean committed) {
        (committed ? recoveredCommits : recoveredRollbacks).inc();
    }

    @Override
    public void query(SqlText statement, PlanSummary plan, long nanos) {
        queries.labels(plan.mode(), plan.tier()).observe(nanos / NANOS_PER_SECOND);
        statements.planned(statement, plan);
    }

    @Override
    public void planLookup(boolean hit) {
        planLookups.labels(hit ? "hit" : "miss").inc();
    }

    @Override
    public <T> T move(Supplier<T> call) {
        long start = System.nanoTime();
        String outcome = "failed";
        movesRunning.inc();
        try {
            T result = call.get();
            outcome = "done";
            return result;
        } finally {
            movesRunning.dec();
            moves.labels(outcome).observe((System.nanoTime() - start) / NANOS_PER_SECOND);
        }
    }

    @Override
    public void deadlock() {
        deadlocks.inc();
    }

    @Override
    public void poolWait(long nanos) {
        poolWaits.observe(nanos / NANOS_PER_SECOND);
    }

    @Override
    public void poolTimeout() {
        poolTimeouts.inc();
    }

    public StatementStatistics statements() {
        return statements;
    }

    public CollectorRegistry registry() {
        return registry;
    }

    private Counter counter(String name, String help, String... labels) {
        return Counter.build("pgbraid_" + name + "_total", help)
                .labelNames(labels)
                .withoutExemplars()
                .register(registry);
    }

    private Histogram histogram(String name, String help, String... labels) {
        return Histogram.build("pgbraid_" + name + "_seconds", help)
                .labelNames(labels)
                .buckets(SECONDS)
                .withoutExemplars()
                .register(registry);
    }

    private record RouteMetrics(Histogram.Child duration, Counter.Child errors) {}
}
