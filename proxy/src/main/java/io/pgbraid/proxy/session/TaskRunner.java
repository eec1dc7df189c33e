package io.pgbraid.proxy.session;

import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.Outcome;
import io.pgbraid.coordinator.driver.RoutedStatement;
import io.pgbraid.coordinator.driver.RunningTask;
import io.pgbraid.coordinator.driver.StatementDriver;
import io.pgbraid.coordinator.driver.Submission;
import io.pgbraid.coordinator.driver.TaskLauncher;
import io.pgbraid.coordinator.run.Invocation;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.proxy.metrics.Metrics;
import io.pgbraid.proxy.metrics.RouteKind;
import io.pgbraid.proxy.metrics.StatementRun;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Handler;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The driver's second branch: it starts tasks for a session, and gives each fetch from one its place in the metrics. */
final class TaskRunner {
    private final Transaction transaction;
    private final ClientChannel client;
    private final Relay relay;
    private final StatementDriver driver;
    private final TaskLauncher launcher;
    private final TaskOutput output;
    private final Metrics metrics;

    TaskRunner(
            Transaction transaction,
            ClientChannel client,
            Relay relay,
            StatementDriver driver,
            TaskLauncher launcher,
            TaskOutput output,
            Metrics metrics) {
        this.transaction = transaction;
        this.client = client;
        this.relay = relay;
        this.driver = driver;
        this.launcher = launcher;
        this.output = output;
        this.metrics = metrics;
    }

    CompletableFuture<Void> send(RowChunk rows) {
        return output.send(rows);
    }

    /**
     * Routes the statement anew, since the catalog may have changed after its Bind. So it may need only one node by now.
     *
     * @param interleaved whether other statements may run before its last row is fetched
     */
    CompletableFuture<RunningTask> start(Binding binding, Description description, boolean interleaved) {
        CompletableFuture<RunningTask> started = new CompletableFuture<>();
        Submission submission = new BoundSubmission(binding) {
            @Override
            public Outcome relay(RoutedStatement routed, NodeId node) {
                return run(routed);
            }

            @Override
            public Outcome run(RoutedStatement routed) {
                Invocation invocation =
                        invocation(binding.overlaid(routed), description, routed, standing(binding, interleaved));
                return launcher.clearWay(binding.statement(), invocation, () -> {
                    if (routed.handler() != Handler.QUERY && routed.handler() != Handler.EXPLAIN) {
                        binding.statement().hints().warnings().forEach(relay::notice);
                    }
                    relay.warnOfRawCatalogs(routed);
                    output.begin(routed.handler().repeatsOnNodes());
                    started.complete(launcher.launch(routed, invocation, output, interleaved));
                });
            }
        };
        return relay.drain()
                .thenRun(transaction.tables()::settle)
                .thenCompose(ignored -> driver.submit(submission))
                .thenCompose(ignored -> started);
    }

    private static Invocation invocation(
            Binding binding, Description description, RoutedStatement routed, Invocation.Standing standing) {
        return new Invocation(
                routed.handler(),
                routed.analysis().sessionEffects(),
                routed.analysis().relations(),
                binding.statement().text(),
                description.typing(binding.parameters()),
                binding.formats(),
                description,
                routed.environment(),
                standing,
                binding.statement().reusableKey() != null,
                binding.origin() == Binding.Origin.CURSOR);
    }

    /** Whether anything may happen between a Bind and its Execute. A Sync outside a block ends the portal. */
    boolean mayExecuteLater(Binding binding) {
        return !binding.isSimple()
                && !client.executesNext(binding.portal(), transaction.status() == Transaction.Status.IDLE);
    }

    private Invocation.Standing standing(Binding binding, boolean interleaved) {
        if (!transaction.isUntouched() || binding.hasSiblings()) {
            return Invocation.Standing.INSIDE;
        }
        return !interleaved && (binding.isSimple() || client.reachesSync(0))
                ? Invocation.Standing.ALONE
                : Invocation.Standing.FIRST;
    }

    /**
     * Runs one Execute or FETCH.
     *
     * @param task gives null until the work has started one
     */
    <T> CompletableFuture<T> execute(
            Handler handler,
            SqlText statement,
            Supplier<@Nullable RunningTask> task,
            Supplier<CompletableFuture<T>> work) {
        long start = System.nanoTime();
        return driver.execute(task.get(), work).whenComplete((ignored, failure) -> {
            output.end(failure == null);
            RunningTask ran = task.get();
            long rows = ran == null ? 0 : taggedRows(ran.rows().tag());
            int nodes = ran == null ? 0 : ran.run().nodesUsed();
            metrics.statement(new StatementRun(
                    statement, kindOf(handler), System.nanoTime() - start, rows, nodes, failure != null));
        });
    }

    private static long taggedRows(@Nullable String tag) {
        if (tag == null || tag.isEmpty() || !Character.isDigit(tag.charAt(tag.length() - 1))) {
            return 0;
        }
        return Long.parseLong(tag.substring(tag.lastIndexOf(' ') + 1));
    }

    private static RouteKind kindOf(Handler handler) {
        return switch (handler) {
            case QUERY, EXPLAIN -> RouteKind.QUERY;
            case WRITE -> RouteKind.WRITE;
            case COPY -> RouteKind.COPY;
            case SCHEMA -> RouteKind.SCHEMA;
            case ADMIN, EVERY_NODE -> RouteKind.ADMIN;
        };
    }
}
