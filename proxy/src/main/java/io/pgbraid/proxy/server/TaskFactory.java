package io.pgbraid.proxy.server;

import io.pgbraid.cluster.pool.Pools;
import io.pgbraid.coordinator.capture.ChangeCapture;
import io.pgbraid.coordinator.copy.CopyTask;
import io.pgbraid.coordinator.query.ExplainTask;
import io.pgbraid.coordinator.query.NodeLinks;
import io.pgbraid.coordinator.query.Queries;
import io.pgbraid.coordinator.query.QueryExplainer;
import io.pgbraid.coordinator.query.QueryTask;
import io.pgbraid.coordinator.run.Tasks;
import io.pgbraid.coordinator.schema.SchemaTask;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.write.WriteExplainer;
import io.pgbraid.coordinator.write.WriteTask;
import io.pgbraid.coordinator.write.Writes;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.metadata.CacheBudget;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.admin.AdminTask;
import io.pgbraid.operations.admin.EveryNodeTask;
import io.pgbraid.operations.admin.Report;
import io.pgbraid.operations.admin.Reports;
import io.pgbraid.operations.admin.RunningQueries;
import io.pgbraid.operations.move.ShardMover;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.console.Controls;
import io.pgbraid.proxy.console.ProxyConsole;
import io.pgbraid.proxy.console.ProxyReports;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.session.Console;
import io.pgbraid.rewriter.plan.Planner;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.writeplanning.WritePlanner;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.Executor;

/** Builds, for each database, the task for each kind of statement that is not relayed. */
final class TaskFactory {
    private final LiveConfig config;
    private final QueryEngine engine;
    private final Router router;
    private final Pools pools;
    private final Sessions sessions;
    private final Set<String> databases;
    private final Metrics metrics;

    TaskFactory(
            LiveConfig config,
            QueryEngine engine,
            Router router,
            Pools pools,
            Sessions sessions,
            Set<String> databases,
            Metrics metrics) {
        this.config = config;
        this.engine = engine;
        this.router = router;
        this.pools = pools;
        this.sessions = sessions;
        this.databases = databases;
        this.metrics = metrics;
    }

    Queries queries(MetadataStore store, NodeLinks links, CacheBudget caches) {
        return new Queries(
                new Planner(store.statistics(), caches, engine.limits().plannedShipBytes()), engine, links, metrics);
    }

    Tasks tasks(MetadataStore store, ShardMover mover, Queries queries, CacheBudget caches) {
        ChangeCapture capture = new ChangeCapture(store);
        Writes writes = new Writes(new WritePlanner(router, caches), queries, capture);
        Map<Handler, Task> byHandler = new EnumMap<>(Handler.class);
        byHandler.put(Handler.QUERY, new QueryTask(queries, metrics));
        byHandler.put(
                Handler.EXPLAIN,
                new ExplainTask(
                        router,
                        Map.of(
                                Handler.QUERY,
                                new QueryExplainer(queries),
                                Handler.WRITE,
                                new WriteExplainer(writes, router))));
        byHandler.put(Handler.WRITE, new WriteTask(writes));
        byHandler.put(Handler.SCHEMA, new SchemaTask(store));
        byHandler.put(Handler.EVERY_NODE, new EveryNodeTask());
        byHandler.put(Handler.COPY, new CopyTask(store, capture));
        byHandler.put(Handler.ADMIN, new AdminTask(store, mover, metrics));
        return new Tasks(engine, byHandler, List.of(ExplainTask::describedAs, AdminTask::describedAs));
    }

    Console console(MetadataStore store, Executor workers) {
        List<Report> own = new ArrayList<>(new ProxyReports(sessions, pools, metrics, config).all());
        own.add(RunningQueries.report(engine));
        return new ProxyConsole(
                store, workers, new Reports(store, workers, own), new Controls(sessions, databases, pools, config));
    }
}
