package io.pgbraid.proxy.console;

import static io.pgbraid.operations.admin.Report.Type.BIGINT;
import static io.pgbraid.operations.admin.Report.Type.BOOLEAN;
import static io.pgbraid.operations.admin.Report.Type.DOUBLE;
import static io.pgbraid.operations.admin.Report.Type.INTEGER;
import static io.pgbraid.operations.admin.Report.Type.TEXT;
import static io.pgbraid.operations.admin.Report.Type.TIMESTAMP;
import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.pool.Pool;
import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.coordinator.query.PlanSummary;
import io.pgbraid.operations.admin.Report;
import io.pgbraid.proxy.config.ConfigKey;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.StatementStatistics;
import io.pgbraid.proxy.session.SessionInfo;
import io.prometheus.client.Collector.MetricFamilySamples.Sample;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;

/** The SHOW commands that describe this proxy rather than the cluster. All need the admin role. */
public final class ProxyReports {
    private static final double NANOS_PER_MILLISECOND = 1e6;

    private final Clients clients;
    private final Pools pools;
    private final Metrics metrics;
    private final Supplier<ProxyConfig> config;

    public ProxyReports(Clients clients, Pools pools, Metrics metrics, Supplier<ProxyConfig> config) {
        this.clients = clients;
        this.pools = pools;
        this.metrics = metrics;
        this.config = config;
    }

    public List<Report> all() {
        return List.of(pools(), clients(), transactions(), statements(), stats(), config());
    }

    private Report pools() {
        return new Table<Pool.Usage>()
                .column("node", TEXT, Pool.Usage::node)
                .column("database", TEXT, Pool.Usage::database)
                .column("role", TEXT, Pool.Usage::role)
                .column("active", INTEGER, Pool.Usage::active)
                .column("idle", INTEGER, Pool.Usage::idle)
                .column("waiting", INTEGER, Pool.Usage::waiting)
                .report("pools", "this proxy's connections to each node, by role", () -> pools.usage().stream());
    }

    private Report clients() {
        return sessionColumns()
                .column("address", TEXT, SessionInfo::address)
                .column("application", TEXT, SessionInfo::application)
                .column("connected_at", TIMESTAMP, SessionInfo::connectedAt)
                .column("pinned", BOOLEAN, SessionInfo::pinned)
                .report("clients", "this proxy's clients", () -> clients.list().join().stream());
    }

    private Report transactions() {
        return sessionColumns()
                .column("started_at", TIMESTAMP, session -> requireNonNull(session.transactionStart()))
                .column("nodes", TEXT, session -> String.join(", ", session.nodes()))
                .report(
                        "transactions",
                        "this proxy's open transactions, with the nodes that they hold",
                        () -> clients.list().join().stream().filter(session -> session.transactionStart() != null));
    }

    private static Table<SessionInfo> sessionColumns() {
        return new Table<SessionInfo>()
                .column("id", INTEGER, SessionInfo::id)
                .column("database", TEXT, SessionInfo::database)
                .column("role", TEXT, SessionInfo::role)
                .column("state", TEXT, SessionInfo::state);
    }

    private Report statements() {
        return new Table<StatementStatistics.Totals>()
                .column("calls", BIGINT, StatementStatistics.Totals::calls)
                .column("errors", BIGINT, StatementStatistics.Totals::errors)
                .column("total_ms", DOUBLE, totals -> rounded(totals.nanos() / NANOS_PER_MILLISECOND))
                .column("mean_ms", DOUBLE, totals -> rounded(totals.nanos() / NANOS_PER_MILLISECOND / totals.calls()))
                .column("rows", BIGINT, StatementStatistics.Totals::rows)
                .column("mean_nodes", DOUBLE, totals -> rounded((double) totals.nodes() / totals.calls()))
                .column("scattered", BIGINT, StatementStatistics.Totals::scattered)
                .column("route", TEXT, totals -> totals.route().label())
                .column("mode", TEXT, totals -> totals.plan().map(PlanSummary::mode))
                .column("tier", TEXT, totals -> totals.plan().map(PlanSummary::tier))
                .column("statement", TEXT, StatementStatistics.Totals::statement)
                .report(
                        "statements",
                        "calls, time, rows and nodes for each statement shape",
                        () -> metrics.statements().list().stream());
    }

    private Report stats() {
        return new Table<Sample>()
                .column("name", TEXT, sample -> sample.name)
                .column("labels", TEXT, sample -> String.join(", ", sample.labelValues))
                .column("value", DOUBLE, sample -> rounded(sample.value))
                .report("stats", "the metrics, without histogram buckets", this::samples);
    }

    private Stream<Sample> samples() {
        return Collections.list(metrics.registry().metricFamilySamples()).stream()
                .filter(family -> family.name.startsWith("pgbraid_"))
                .sorted(Comparator.comparing(family -> family.name))
                .flatMap(family ->
                        family.samples.stream().sorted(Comparator.comparing(sample -> sample.labelValues.toString())))
                .filter(sample -> !sample.name.endsWith("_bucket") && !sample.name.endsWith("_created"));
    }

    private Report config() {
        return new Table<ConfigKey<?>>()
                .column("key", TEXT, ConfigKey::name)
                .column("value", TEXT, key -> config.get().show(key))
                .column("reloadable", BOOLEAN, ConfigKeys::isReloadable)
                .column("description", TEXT, ConfigKey::description)
                .report(
                        "config",
                        "this proxy's configuration, without nodes and passwords",
                        () -> ConfigKeys.all().stream());
    }

    private static double rounded(double value) {
        return Math.rint(value * 1000) / 1000;
    }

    /** Keeps each column's name, type and value together. */
    private static final class Table<T> {
        private final List<Report.Field> fields = new ArrayList<>();
        private final List<Function<T, Object>> cells = new ArrayList<>();

        Table<T> column(String name, Report.Type type, Function<T, Object> cell) {
            fields.add(type.named(name));
            cells.add(cell);
            return this;
        }

        Report report(String name, String summary, Supplier<Stream<T>> items) {
            return new Report(
                    name,
                    summary,
                    true,
                    fields,
                    request -> items.get()
                            .map(item ->
                                    cells.stream().map(cell -> cell.apply(item)).toList())
                            .toList());
        }
    }
}
