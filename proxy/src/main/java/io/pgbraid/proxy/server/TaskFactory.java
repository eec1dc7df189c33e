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
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.admin.AdminTask;
import io.pgbraid.operations.admin.EveryNodeTask;
import io.pgbraid.operations.admin.Report;
import io.pgbraid.operations.admin.RunningQueries;
import io.pgbraid.operations.move.ShardMover;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.console.ControlTask;
import io.pgbraid.proxy.console.ProxyReports;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.rewriter.plan.Planner;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.writeplanning.WritePlanner;
import java.time.Duration;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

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

    Queries queries(MetadataStore store, NodeLinks links) {
        return new Queries(new Planner(store.statistics()), engine, links, this::planningLimit, metrics);
    }

    private Duration planningLimit() {
        return config.get().get(ConfigKeys.MAX_PARSE_TIME);
    }

    Tasks tasks(MetadataStore store, ShardMover mover, Queries queries) {
        ChangeCapture capture = new ChangeCapture(store);
        Writes writes = new Writes(new WritePlanner(router), queries, capture, this::planningLimit);
        List<Report> reports = new ArrayList<>(new ProxyReports(sessions, pools, metrics, config).all());
        reports.add(RunningQueries.report(engine));
        AdminTask admin = new AdminTask(store, mover, reports, metrics);
        ControlTask control = new ControlTask(sessions, databases, pools, config);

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
        byHandler.put(
                Handler.ADMIN, context -> (ControlTask.takes(context.statement()) ? control : admin).run(context));
        return new Tasks(
                engine, byHandler, List.of(ExplainTask::describedAs, ControlTask::describedAs, admin::describedAs));
    }
}
