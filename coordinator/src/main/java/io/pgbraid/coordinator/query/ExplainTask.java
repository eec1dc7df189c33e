package io.pgbraid.coordinator.query;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.coordinator.task.NodeTransaction;
import io.pgbraid.coordinator.task.Task;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.QueryExecution;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.mode.ExecutorMode;
import io.pgbraid.rewriter.mode.Fragment;
import io.pgbraid.rewriter.mode.FragmentPrinter;
import io.pgbraid.rewriter.mode.Hints;
import io.pgbraid.rewriter.mode.ModeRequest;
import io.pgbraid.rewriter.physical.PlanNode;
import io.pgbraid.rewriter.physical.Shipment;
import io.pgbraid.rewriter.plan.BoundPlan;
import io.pgbraid.rewriter.plan.PlanPrinter;
import io.pgbraid.rewriter.route.Analysis;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Router;
import io.pgbraid.rewriter.route.Trait;
import java.nio.charset.Charset;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** Shows a statement's route, and then its plan: pgbraid's for a read of several nodes, and the node's for a relayed one. */
public final class ExplainTask implements Task {
    private final Router router;
    private final Queries queries;

    public ExplainTask(Router router, Queries queries) {
        this.router = router;
        this.queries = queries;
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
            lines = isQuery ? query(context, request, analysis) : other(request, handled.handler());
        } else {
            NodeId node = route instanceof Route.OneNode one
                    ? one.node()
                    : context.nodes().anyNode();
            lines = relayed(context, request, node, analysis.traits().contains(Trait.WRITES));
        }
        if (request.physical() && request.format().equals("text") && !isQuery) {
            lines = PlanNode.concat(modeLines(new ModeRequest.Choice(ExecutorMode.TP_LOCAL, 1)), lines);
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

    private List<String> query(TaskContext context, ExplainRequest request, Analysis analysis) {
        requireText(request);
        ModeRequest mode = Queries.modeRequest(context);
        BoundPlan bound = queries.planAsWritten(context, request.statement(), analysis.relations(), mode);
        ModeRequest.Choice choice = queries.choose(context, mode, bound);
        boolean linked = queries.usesLinks(context, bound, choice).join();
        Function<PlanNode, String> remark =
                node -> request.costs() ? "  (rows=" + Math.round(bound.plan().rows(node)) + ")" : "";
        List<String> summary = List.of();
        if (request.analyze()) {
            long start = System.nanoTime();
            QueryExecution execution =
                    queries.start(context, bound, choice, linked, ResultFormats.TEXT, rows -> completedFuture(rows));
            execution.rows().join();
            RunReport report = new RunReport(execution);
            remark = report::remark;
            summary = report.summary(Duration.ofNanos(System.nanoTime() - start));
        }
        PlanPrinter printer = new PlanPrinter(context.scope().catalog(), bound, remark);
        List<String> lines = new ArrayList<>();
        if (request.physical()) {
            lines.addAll(modeLines(choice));
            if (Shipment.inputsIn(bound.plan().root()).findAny().isPresent()) {
                lines.add("Exchange: " + (linked ? "from node to node" : "through the proxy"));
            }
            lines.addAll(new FragmentPrinter(printer, remark)
                    .print(Fragment.of(bound.plan().root(), choice.parallelism(), bound.parameters())));
        } else {
            lines.addAll(printer.print());
            lines.addAll(request.analyze() ? modeLines(choice) : List.of());
        }
        lines.addAll(summary);
        return lines;
    }

    private static List<String> modeLines(ModeRequest.Choice choice) {
        return List.of("ExecutorMode: " + choice.mode(), "Max parallelism: " + choice.parallelism());
    }

    private static List<String> other(ExplainRequest request, Handler handler) {
        requireText(request);
        if (request.analyze()) {
            throw PgException.refusal(
                    "EXPLAIN ANALYZE cannot run a write that needs several nodes",
                    "Leave out ANALYZE, or explain a SELECT of the same rows.");
        }
        return List.of("Route: " + handler.name().toLowerCase(Locale.ROOT) + " through the proxy");
    }

    private static void requireText(ExplainRequest request) {
        if (!request.format().equals("text")) {
            throw PgException.refusal(
                    "EXPLAIN shows a statement that needs several nodes only as text", "Leave out the FORMAT option.");
        }
    }
}
