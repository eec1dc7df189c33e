package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.explain.ExplainOptions;
import io.pgbraid.rewriter.explain.Explanation;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.ExecutorMode;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import java.nio.charset.Charset;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;

/**
 * Runs EXPLAIN. It routes the statement as if it were to run. For a statement that would be relayed, it shows that node's
 * own plan. For any other, it shows pgbraid's plan, which an {@link Explainer} supplies.
 */
public final class ExplainTask implements Task {
    private final Router router;
    private final Map<Handler, Explainer> explainers;

    /** @param explainers for each kind of statement that has a plan of pgbraid's own */
    public ExplainTask(Router router, Map<Handler, Explainer> explainers) {
        this.router = router;
        this.explainers = Map.copyOf(explainers);
    }

    /** PostgreSQL does not know EXPLAIN PHYSICAL, so it describes the statement without that keyword. */
    public static Optional<String> describedAs(SqlText statement) {
        return statement.is(0, "explain")
                ? ExplainRequest.header(statement)
                        .filter(ExplainRequest::physical)
                        .map(ExplainRequest::forNodes)
                : Optional.empty();
    }

    /**
     * In a simple query, {@code EXPLAIN (GENERIC_PLAN) SELECT $1} takes no values, but Describe would report a parameter.
     * For such an EXPLAIN, this gives one with the same columns and no parameters, to be described in its place.
     */
    public static Optional<String> describedInSimpleQuery(SqlText explain) {
        return ExplainRequest.header(explain)
                .filter(ExplainRequest::allowsUnboundParameters)
                .map(ExplainRequest::ofEmptyQuery);
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(this::explain).run(context);
    }

    private String explain(TaskContext context) {
        Charset charset = context.scope().charset();
        List<byte[][]> rows = lines(context, ExplainRequest.of(context.statement())).stream()
                .map(line -> new byte[][] {line.getBytes(charset)})
                .toList();
        context.client().send(RowChunk.of(rows)).join();
        return "EXPLAIN";
    }

    private List<String> lines(TaskContext context, ExplainRequest request) {
        SqlText statement = request.statement();
        Analysis analysis = router.analyze(statement, context.scope())
                .inSession(statement, context.parameters(), context::customSetting);
        Catalog catalog = context.scope().catalog();
        boolean unbound = context.parameters().isEmpty() && request.allowsUnboundParameters();
        // With WHERE tenant_id = $1, a statement is relayed whatever the value is, and only its node is unknown.
        OptionalInt key = unbound ? analysis.soleKeyParameter(statement) : OptionalInt.empty();
        ModeRequest asked = Queries.askedMode(context);
        Route route = asked.steer(
                analysis,
                key.isPresent() ? new Route.OneNode(catalog.home()) : analysis.route(statement, context.parameters()));
        if (!route.equals(new Route.Handled(Handler.QUERY))) {
            asked.hints().warnings().forEach(context.client()::notice);
        }
        if (route instanceof Route.Refused refused) {
            throw refused.error();
        }
        if (route instanceof Route.Handled handled) {
            return planned(context, request, subject(context, request, analysis, unbound), handled.handler());
        }
        NodeTransaction nodes = context.nodes();
        NodeId node = route instanceof Route.OneNode one ? one.node() : nodes.anyNode();
        NodeQuery query = new NodeQuery(request.forNodes(), context.parameters(), ResultFormats.TEXT);
        CompletableFuture<NodeResult> plan;
        if (unbound) {
            plan = nodes.probeAsSimpleQuery(node, query.sql());
        } else if (analysis.sessionEffects().contains(Effect.WRITES)
                && request.options().analyze()) {
            plan = nodes.write(node, query);
        } else {
            plan = nodes.read(node, query);
        }
        String name = catalog.node(node).name();
        return relayed(
                request,
                NodeCalls.await(plan),
                key.isEmpty()
                        ? name
                        : "the owner of $%d, which is not known yet; this plan is from %s"
                                .formatted(key.getAsInt(), name));
    }

    /** Tools parse the formats other than text, so those hold the node's plan alone. */
    private static List<String> relayed(ExplainRequest request, NodeResult plan, String node) {
        List<String> lines = new ArrayList<>();
        boolean text = request.options().isText();
        if (text && request.physical()) {
            QueryExplainer.modeOf(new ModeRequest.Choice(ExecutorMode.TP_LOCAL, 1))
                    .forEach(property -> lines.add(property.line()));
        }
        plan.rows().forEach(row -> lines.add(row[0]));
        if (text) {
            lines.add(Property.of("Route", "one node").line());
            lines.add(Property.of("Node", node).line());
        }
        return lines;
    }

    /** No node will run this EXPLAIN, so the home node is first asked for the errors that it would raise. */
    private static Explainer.Subject subject(
            TaskContext context, ExplainRequest request, Analysis analysis, boolean unbound) {
        SqlText statement = request.statement();
        NodeTransaction nodes = context.nodes();
        List<Parameter> parameters = context.parameters();
        if (unbound) {
            NodeCalls.await(nodes.probeAsSimpleQuery(context.scope().catalog().home(), request.forNodes()));
            parameters = UnboundParameters.placeholders(statement, nodes);
        } else if (request.hasDoubtfulOptions()) {
            ReadRights.probeUnlessDown(nodes, NodeQuery.of(request.ofEmptyQuery()));
        }
        return new Explainer.Subject(
                statement,
                parameters,
                unbound,
                analysis,
                request.options().analyze(),
                request.physical(),
                new Explainer.Stopwatch());
    }

    private List<String> planned(
            TaskContext context, ExplainRequest request, Explainer.Subject subject, Handler handler) {
        ExplainOptions options = request.options();
        if (!options.isPrintable()) {
            throw PgException.refusal(
                    "EXPLAIN shows a statement that needs several nodes only as text or JSON",
                    "Use FORMAT TEXT or FORMAT JSON.");
        }
        Explainer explainer = explainers.get(handler);
        if (explainer == null) {
            return withoutPlan(options, handler);
        }
        options.unsupported().forEach(option -> context.client().notice(ignored(option)));
        long start = System.nanoTime();
        Explanation explanation = explainer.explain(context, subject);
        // The plan of a read says this for itself, scan by scan.
        if (handler != Handler.QUERY && subject.routeAwaitsValues()) {
            explanation = explanation.followedBy(List.of(UnboundParameters.PRUNING));
        }
        Duration execution = subject.stopwatch().elapsed();
        return options.print(
                explanation, Duration.ofNanos(System.nanoTime() - start).minus(execution), execution);
    }

    /** Tools send BUFFERS and its kin as a matter of course, so they get a warning and the rest of the plan. */
    private static PgException ignored(String option) {
        return new PgException(
                        SqlState.WARNING,
                        "EXPLAIN option %s is ignored for a statement that needs several nodes"
                                .formatted(option.toUpperCase(Locale.ROOT)))
                .withSeverity("WARNING")
                .withHint("To see a node's own figures, explain the SQL that the plan shows on that node.");
    }

    /** A call of one of pgbraid's own functions, for example, has no plan. */
    private static List<String> withoutPlan(ExplainOptions options, Handler handler) {
        if (options.analyze() || !options.isText()) {
            throw PgException.refusal(
                    (options.analyze() ? "EXPLAIN ANALYZE cannot run" : "EXPLAIN has no JSON for")
                            + " a statement that the proxy carries out without a plan",
                    "Use EXPLAIN without options.");
        }
        return List.of(Property.of("Route", handler.name().toLowerCase(Locale.ROOT) + " through the proxy")
                .line());
    }
}
