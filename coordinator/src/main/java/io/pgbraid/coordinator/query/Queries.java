package io.pgbraid.coordinator.query;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.NodeAccess;
import io.pgbraid.executor.run.QueryContext;
import io.pgbraid.executor.run.QueryEngine;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.executor.run.RowSink;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.bind.Describer;
import io.pgbraid.rewriter.budget.WorkLimit;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.ExecutorMode;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.physical.Shipment;
import io.pgbraid.rewriter.plan.BoundPlan;
import io.pgbraid.rewriter.plan.Plan;
import io.pgbraid.rewriter.plan.PlanOptions;
import io.pgbraid.rewriter.plan.PlanRequest;
import io.pgbraid.rewriter.plan.Planner;
import java.util.List;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.BiFunction;

/** Plans and starts the queries of one proxy. */
public final class Queries {
    private static final ModeRequest AUTOMATIC = new ModeRequest("auto", Hints.NONE);
    private static final PlanOptions LONE_READ = new PlanOptions(true, AUTOMATIC.shipping());

    private final Planner planner;
    private final QueryMetrics metrics;
    private final QueryEngine engine;
    private final NodeLinks links;

    public Queries(Planner planner, QueryEngine engine, NodeLinks links, QueryMetrics metrics) {

        this.links = links;

        this.metrics = metrics;
        this.planner = planner;
        this.engine = engine;
    }

    /** A cached plan is found on the calling thread. Any other is made on a worker, since that waits for nodes. */
    CompletableFuture<BoundPlan> plan(TaskContext context, ModeRequest mode) {
        PlanRequest request = request(context, context.statement(), context.parameters(), mode);
        Optional<BoundPlan> cached = planner.cached(request);
        metrics.planLookup(cached.isPresent());
        return cached.map(CompletableFuture::completedFuture)
                .orElseGet(() -> CompletableFuture.supplyAsync(
                        () -> planChecked(context, request, context.relations(), planner::plan), context.workers()));
    }

    /** The plan of a query that is its whole transaction and asks for no mode, if that is cached. */
    public Optional<BoundPlan> cachedPlan(SqlText query, List<Parameter> parameters, Scope scope) {
        return planner.cached(new PlanRequest(query, scope, parameters, LONE_READ));
    }

    /** Whether such a plan starts on the event loop. */
    public static boolean isShort(Plan plan) {
        return AUTOMATIC.choose(plan, () -> new ModeRequest.Load(1, 1, 0)).mode() == ExecutorMode.TP_LOCAL;
    }

    /** Starts one that does, apart from any task. */
    public QueryExecution startShort(
            BoundPlan bound,
            Environment environment,
            ResultFormats formats,
            NodeAccess nodes,
            RowSink sink,
            Executor eventLoop) {
        Scope scope = environment.scope();
        QueryContext query = new QueryContext(
                nodes,
                scope.catalog().home(),
                OptionalInt.empty(),
                bound.parameters(),
                formats,
                scope.charset(),
                environment::setting,
                eventLoop,
                0);
        return engine.start(bound.plan().root(), query, engine.newAllowance(), sink);
    }

    /** A plan with the query's literals in place, for EXPLAIN. Only a worker thread may call this. */
    BoundPlan planAsWritten(
            TaskContext context, SqlText query, List<Parameter> parameters, Set<Long> relations, ModeRequest mode) {
        return planChecked(context, request(context, query, parameters, mode), relations, planner::planAsWritten);
    }

    /**
     * Plans a read that a write will run through {@link TaskContext#query}. Only a worker thread may call this, within
     * the write's own limit of planning time.
     */
    public BoundPlan planSubplan(TaskContext context, NodeQuery query, Set<Long> relations, boolean keepsSnapshot) {
        PlanRequest request = subplanRequest(context, query, keepsSnapshot);
        return planner.cached(request).orElseGet(() -> {
            ReadRights.require(context, request, relations);
            return planner.plan(request, describer(context));
        });
    }

    /** The same with its literals in place, for EXPLAIN. */
    public BoundPlan planSubplanAsWritten(
            TaskContext context, NodeQuery query, Set<Long> relations, boolean keepsSnapshot) {
        return planChecked(context, subplanRequest(context, query, keepsSnapshot), relations, planner::planAsWritten);
    }

    private static PlanRequest subplanRequest(TaskContext context, NodeQuery query, boolean keepsSnapshot) {
        SqlText text = Lexer.tokenize(query.sql(), context.scope().standardStrings());
        ModeRequest mode = new ModeRequest(context.setting("query_mode").orElse("auto"), Hints.of(text));
        return new PlanRequest(
                text, context.scope(), query.parameters(), new PlanOptions(keepsSnapshot, mode.shipping()));
    }

    /** The check comes first, so that only a role which has passed it finds the plan in the cache. */
    private BoundPlan planChecked(
            TaskContext context,
            PlanRequest request,
            Set<Long> relations,
            BiFunction<PlanRequest, Describer, BoundPlan> planning) {
        ReadRights.require(context, request, relations);
        return WorkLimit.within(context.charge(), () -> planning.apply(request, describer(context)));
    }

    private static PlanRequest request(
            TaskContext context, SqlText query, List<Parameter> parameters, ModeRequest mode) {
        return new PlanRequest(
                query,
                context.scope(),
                parameters,
                new PlanOptions(context.nodes().keepsSnapshot(), mode.shipping(), context.isCursor()));
    }

    /** Reads the setting and the hints, and warns the client of hints that will not be followed. */
    static ModeRequest modeRequest(TaskContext context) {
        ModeRequest asked = askedMode(context);
        ModeRequest possible = context.nodes().keepsSnapshot() ? asked : asked.withoutMpp("needs array_nulls");
        possible.hints().warnings().forEach(context.client()::notice);
        return possible;
    }

    static ModeRequest askedMode(TaskContext context) {
        return new ModeRequest(context.setting("query_mode").orElse("auto"), Hints.of(context.statement()));
    }

    ModeRequest.Choice choose(TaskContext context, ModeRequest mode, BoundPlan bound) {
        if (bound.plan().root().locksRows()) {
            mode.withoutMpp("cannot lock rows").hints().warnings().stream()
                    .skip(mode.hints().warnings().size())
                    .forEach(context.client()::notice);
        }
        return mode.choose(
                bound.plan(),
                () -> new ModeRequest.Load(
                        engine.limits().threads(),
                        context.scope().catalog().nodes().size(),
                        engine.queries().size()));
    }

    private static Describer describer(TaskContext context) {
        return new Describer() {
            @Override
            public Description describe(String sql, List<Integer> parameterTypes) {
                return NodeCalls.await(context.nodes().describe(sql, parameterTypes));
            }

            @Override
            public boolean holds(String condition) {
                return !NodeCalls.await(context.nodes().probe(NodeQuery.of("SELECT WHERE " + condition)))
                        .rows()
                        .isEmpty();
            }
        };
    }

    /** Makes the settings that the plan's scans must find on their nodes. */
    static CompletableFuture<Void> makeSettings(TaskContext context, BoundPlan bound) {
        return bound.plan()
                .settings()
                .map(sql -> new NodeQuery(sql, bound.parameters(), ResultFormats.TEXT))
                .map(query -> Futures.inTurn(
                        context.scope().catalog().nodeIds(),
                        node -> context.nodes().read(node, query)))
                .orElseGet(Futures::done);
    }

    /** Whether rows of this plan will go from node to node. */
    CompletableFuture<Boolean> usesLinks(TaskContext context, BoundPlan bound, ModeRequest.Choice choice) {
        boolean wanted = choice.mode() == ExecutorMode.MPP
                && context.nodes().suitsLinks()
                && Shipment.inputsIn(bound.plan().root()).anyMatch(Shipment::canBypassProxy);
        return wanted ? links.work(context.scope().catalog()) : completedFuture(false);
    }

    QueryExecution start(
            TaskContext context,
            BoundPlan bound,
            ModeRequest.Choice choice,
            boolean linked,
            ResultFormats formats,
            RowSink sink) {
        Scope scope = context.scope();
        QueryContext query = new QueryContext(
                context.nodes(),
                bound.plan().needsHome()
                        ? scope.catalog().home()
                        : context.nodes().evaluator(),
                linked ? OptionalInt.of(context.processId()) : OptionalInt.empty(),
                bound.parameters(),
                formats,
                scope.charset(),
                context::setting,
                context.eventLoop(),
                choice.mode() == ExecutorMode.TP_LOCAL ? 0 : choice.parallelism());
        QueryExecution execution = engine.start(bound.plan().root(), query, context.allowance(), sink);
        execution.setLabel(new QueryExecution.Label(
                context.processId(),
                scope.role(),
                choice.mode().name(),
                context.statement().text()));
        context.onAbort(execution::cancel);
        return execution;
    }
}
