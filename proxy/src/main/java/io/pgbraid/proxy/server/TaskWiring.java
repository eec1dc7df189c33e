package io.pgbraid.proxy.server;

import io.pgbraid.coordinator.copy.CopyTask;
import io.pgbraid.coordinator.query.ExplainTask;
import io.pgbraid.coordinator.query.NodeLinks;
import io.pgbraid.coordinator.query.Queries;
import io.pgbraid.coordinator.query.QueryExplainer;
import io.pgbraid.coordinator.query.QueryTask;
import io.pgbraid.coordinator.run.Tasks;
import io.pgbraid.coordinator.schema.SchemaTask;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.write.WriteTask;
import io.pgbraid.metadata.store.MetadataStore;
import io.pgbraid.operations.admin.AdminTask;
import io.pgbraid.operations.admin.EveryNodeTask;
import io.pgbraid.operations.admin.Report;
import io.pgbraid.operations.admin.RunningQueries;
import io.pgbraid.operations.move.ShardMover;
import io.pgbraid.proxy.config.ConfigKeys;
import io.pgbraid.proxy.config.ProxyConfig;
import io.pgbraid.proxy.console.ControlTask;
import io.pgbraid.proxy.console.ProxyReports;
import io.pgbraid.rewriter.plan.Planner;
import io.pgbraid.rewriter.route.Handler;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;

/** Builds the task for each kind of statement that is not relayed. */
final class TaskWiring {
    private TaskWiring() {}

    static Tasks tasks(MetadataStore store, ShardMover mover, NodeLinks links, Database.Shared shared) {
        ProxyConfig config = shared.config().get();
        Queries queries = new Queries(
                new Planner(store.statistics()),
                shared.engine(),
                links,
                () -> shared.config().get().get(ConfigKeys.MAX_PARSE_TIME),
                shared.metrics());
        List<Report> reports = new ArrayList<>(
                new ProxyReports(shared.sessions(), shared.pools(), shared.metrics(), shared.config()).all());
        reports.add(RunningQueries.report(shared.engine()));
        AdminTask admin = new AdminTask(store, mover, reports, shared.metrics());
        ControlTask control = new ControlTask(shared.sessions(), shared.databases(), shared.pools(), shared.config());

        Map<Handler, Task> byHandler = new EnumMap<>(Handler.class);
        byHandler.put(Handler.QUERY, new QueryTask(queries, shared.metrics()));
        byHandler.put(
                Handler.EXPLAIN, new ExplainTask(shared.router(), Map.of(Handler.QUERY, new QueryExplainer(queries))));
        byHandler.put(Handler.WRITE, new WriteTask(config.spillDirectory(), config.spillLimitBytes()));
        byHandler.put(Handler.SCHEMA, new SchemaTask(store));
        byHandler.put(Handler.EVERY_NODE, new EveryNodeTask());
        byHandler.put(Handler.COPY, new CopyTask(store, config.spillDirectory(), config.spillLimitBytes()));
        byHandler.put(
                Handler.ADMIN, context -> (ControlTask.takes(context.statement()) ? control : admin).run(context));
        return new Tasks(byHandler, List.of(ExplainTask::describedAs, ControlTask::describedAs, admin::describedAs));
    }
}
