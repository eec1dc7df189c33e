package io.pgbraid.proxy.server;

import io.pgbraid.executor.run.ExecutorLimits;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.proxy.admin.AdminTask;
import io.pgbraid.proxy.admin.Report;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.LiveConfig;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.console.ControlTask;
import io.pgbraid.proxy.console.ProxyGauges;
import io.pgbraid.proxy.console.ProxyReports;
import io.pgbraid.proxy.copy.CopyTask;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.pool.Pools;
import io.pgbraid.proxy.query.ExplainTask;
import io.pgbraid.proxy.query.Queries;
import io.pgbraid.proxy.query.QueryTask;
import io.pgbraid.proxy.query.RunningQueries;
import io.pgbraid.proxy.run.Tasks;
import io.pgbraid.proxy.schema.SchemaTask;
import io.pgbraid.proxy.task.Task;
import io.pgbraid.proxy.write.WriteTask;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.plan.Planner;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Router;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;

/** Builds the task for each kind of statement that is not relayed, and owns what those tasks share. */
final class TaskWiring implements AutoCloseable {
    private final Map<Handler, Task> byHandler = new EnumMap<>(Handler.class);
    private final List<Function<SqlText, Optional<String>>> standIns = new ArrayList<>();
    private final QueryEngine engine;

    TaskWiring(
            LiveConfig liveConfig,
            MetadataStore store,
            Router router,
            Metrics metrics,
            Pools pools,
            Sessions sessions) {
        ProxyConfig config = liveConfig.get();
        engine = new QueryEngine(limits(config));
        new ProxyGauges(sessions, pools, router, engine, liveConfig).register(metrics.registry());

        // Reads.
        Queries queries = new Queries(new Planner(store.statistics()), engine);
        byHandler.put(Handler.QUERY, new QueryTask(queries, metrics));
        byHandler.put(Handler.EXPLAIN, new ExplainTask(router, queries));
        standIns.add(ExplainTask::describedAs);

        // Writes.
        byHandler.put(Handler.WRITE, new WriteTask(config.spillDirectory(), config.spillLimitBytes()));

        // Schema changes, COPY and administration.
        byHandler.put(Handler.SCHEMA, new SchemaTask(store));
        byHandler.put(Handler.COPY, new CopyTask(store, config.spillDirectory(), config.spillLimitBytes()));
        List<Report> reports = new ArrayList<>(new ProxyReports(sessions, pools, metrics, liveConfig).all());
        reports.add(RunningQueries.report(engine));
        AdminTask admin = new AdminTask(store, reports);
        ControlTask control = new ControlTask(sessions, pools, liveConfig);
        byHandler.put(
                Handler.ADMIN, context -> (ControlTask.takes(context.statement()) ? control : admin).run(context));
        standIns.add(ControlTask::describedAs);
        standIns.add(admin::describedAs);
    }

    private static ExecutorLimits limits(ProxyConfig config) {
        return new ExecutorLimits(
                config.executorMemoryBytes(),
                config.queryMemoryBytes(),
                config.spillDirectory(),
                config.spillLimitBytes(),
                config.get(ConfigKeys.NODE_FINISH_LIMIT),
                config.workerThreads(),
                config.get(ConfigKeys.MAX_RUNNING_QUERIES));
    }

    Tasks tasks() {
        return new Tasks(byHandler, standIns);
    }

    @Override
    public void close() {
        engine.close();
    }
}
