package io.pgbraid.coordinator.query;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.explain.ExplainJson;
import io.pgbraid.rewriter.explain.ExplainText;
import io.pgbraid.rewriter.explain.Explanation;
import io.pgbraid.rewriter.explain.Figure;
import io.pgbraid.rewriter.explain.Property;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.ExecutorMode;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.route.Trait;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Shows a statement's route, and then its plan: pgbraid's for a read of several nodes, and the node's for a relayed one. */
public final class ExplainTask implements Task {
    private final Router router;
    private final Map<Handler, Explainer> explainers;

    /** @param explainers for each kind of statement that has a plan of pgbraid's own */
    public ExplainTask(Router router, Map<Handler, Explainer> explainers) {
        this.router = router;
        this.explainers = Map.copyOf(explainers);
    }

    /** PostgreSQL does not know EXPLAIN PHYSICAL. */
    public static Optional<String> describedAs(SqlText statement) {
        return statement.matches(0, "explain", "physical")
                ? Optional.of(ExplainRequest.of(statement).forNodes())
                : Optional.empty();
    }

    @Override
    public CompletableFuture<String> run(TaskContext context) {
        return Task.blocking(this::explain).run(context);
    }

    private String explain(TaskContext context) {
        ExplainRequest request = ExplainRequest.of(context.statement());
        Analysis analysis = router.analyze(request.statement(), context.scope());
        ModeRequest asked =
                new ModeRequest(context.setting("query_mode").orElse("auto"), Hints.of(context.statement()));
        Route route = asked.steer(analysis, analysis.route(request.statement(), context.parameters()));
        if (route instanceof Route.Refused refused) {
            throw refused.error();
        }
        boolean isQuery = route instanceof Route.Handled task && task.handler() == Handler.QUERY;
        if (!isQuery) {
            asked.hints().warnings().forEach(context.client()::notice);
        }
        List<String> lines;
        if (route instanceof Route.Handled handled) {
            lines = planned(context, request, analysis, handled.handler());
        } else {
            NodeId node = route instanceof Route.OneNode one
                    ? one.node()
                    : context.nodes().anyNode();
            lines = relayed(context, request, node, analysis.traits().contains(Trait.WRITES));
        }
        if (request.physical() && request.format().equals("text") && !isQuery) {
            lines = PlanNode.concat(
                    QueryExplainer.modeOf(new ModeRequest.Choice(ExecutorMode.TP_LOCAL, 1)).stream()
                            .map(Property::line)
                            .toList(),
                    lines);
        }
        Charset charset = context.scope().charset();
        context.client()
                .send(RowChunk.of(lines.stream()
                        .map(line -> new byte[][] {line.getBytes(charset)})
                        .toList()))
                .join();
        return "EXPLAIN";
    }

    /** Tools parse the other formats, so those hold the node's plan alone. */
    private static List<String> relayed(TaskContext context, ExplainRequest request, NodeId node, boolean writes) {
        NodeQuery query = new NodeQuery(request.forNodes(), context.parameters(), ResultFormats.TEXT);
        NodeTransaction nodes = context.nodes();
        List<String> lines = new ArrayList<>();
        (writes && request.analyze() ? nodes.write(node, query) : nodes.read(node, query))
                .join()
                .rows()
                .forEach(row -> lines.add(row[0]));
        if (request.format().equals("text")) {
            lines.addAll(List.of(
                    "Route: one node",
                    "Node: " + context.scope().catalog().node(node).name()));
        }
        return lines;
    }

    private List<String> planned(TaskContext context, ExplainRequest request, Analysis analysis, Handler handler) {
        boolean json = request.format().equals("json");
        if (!json && !request.format().equals("text")) {
            throw PgException.refusal(
                    "EXPLAIN shows a statement that needs several nodes only as text or JSON",
                    "Use FORMAT TEXT or FORMAT JSON.");
        }
        Explainer explainer = explainers.get(handler);
        if (explainer == null) {
            return withoutPlan(request, handler);
        }
        Explainer.Stopwatch stopwatch = new Explainer.Stopwatch();
        Explanation explanation = explainer
                .explain(
                        context,
                        new Explainer.Subject(
                                request.statement(),
                                context.parameters(),
                                analysis,
                                request.analyze(),
                                request.physical(),
                                stopwatch))
                .without(request.costs() ? Set.of() : Set.of(Figure.PLAN_ROWS));
        if (request.analyze()) {
            explanation = explanation.followedBy(List.of(Property.time("Execution Time", stopwatch.elapsed())));
        }
        return json ? List.of(ExplainJson.document(explanation)) : ExplainText.lines(explanation);
    }

    private static List<String> withoutPlan(ExplainRequest request, Handler handler) {
        if (!request.format().equals("text")) {
            throw PgException.refusal(
                    "EXPLAIN shows a write that needs several nodes only as text", "Leave out the FORMAT option.");
        }
        if (request.analyze()) {
            throw PgException.refusal(
                    "EXPLAIN ANALYZE cannot run a write that needs several nodes",
                    "Leave out ANALYZE, or explain a SELECT of the same rows.");
        }
        return List.of("Route: " + handler.name().toLowerCase(Locale.ROOT) + " through the proxy");
    }
}
