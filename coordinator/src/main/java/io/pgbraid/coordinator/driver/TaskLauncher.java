package io.pgbraid.coordinator.driver;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.cluster.environment.Environment;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.run.Invocation;
import io.pgbraid.coordinator.run.OrphanedRows;
import io.pgbraid.coordinator.run.TaskCursor;
import io.pgbraid.coordinator.run.TaskRun;
import io.pgbraid.coordinator.run.TaskStarter;
import io.pgbraid.coordinator.task.ClientOutput;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.rewriter.effect.Effect;
import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.StatementKind;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Turns a routed statement into a running task, and sends the statements nested in it back through the driver. */
public final class TaskLauncher {
    private final Transaction transaction;
    private final Loop loop;
    private final StatementDriver driver;
    private final StatementRouter router;
    private final RelayGate gate;
    private final OrphanedRows orphans;
    private final TaskStarter starter;

    public TaskLauncher(
            Transaction transaction,
            Loop loop,
            StatementDriver driver,
            StatementRouter router,
            RelayGate gate,
            OrphanedRows orphans,
            TaskStarter starter) {
        this.transaction = transaction;
        this.loop = loop;
        this.driver = driver;
        this.router = router;
        this.gate = gate;
        this.orphans = orphans;
        this.starter = starter;
    }

    /** Runs {@code launch} unless the task must wait for the transaction's snapshot, or for orphaned rows to be deleted. */
    public Outcome clearWay(ClientStatement statement, Invocation invocation, Runnable launch) {
        boolean mayRunOutsideTransaction = invocation.standing() != Invocation.Standing.INSIDE
                && invocation.handler().repeatsOnNodes();
        if (!mayRunOutsideTransaction
                && StatementKind.takesSnapshot(statement.text())
                && transaction.keptSnapshot().isDue()) {
            return gate.awaitSnapshot(!invocation.mayWrite());
        }
        return new Outcome.Tentative(orphans.clearWayFor(invocation).thenApply(waited -> {
            if (!waited) {
                launch.run();
            }
            return !waited;
        }));
    }

    /** @param interleaved whether other statements may run before its last row is fetched */
    public RunningTask launch(RoutedStatement routed, Invocation invocation, ClientOutput client, boolean interleaved) {
        if (invocation.isLoneRead()) {
            transaction.characteristics().markLoneRead();
        }
        TaskCursor rows = new TaskCursor(loop, client);
        rows.askFor(interleaved ? 0 : Long.MAX_VALUE);
        NodeId node = nodeOf(routed, transaction.participants()::anyNode);
        TaskRun run = starter.start(
                new TaskStarter.Job(invocation, node, rows, this::nest),
                interleaved && !invocation.mayWrite(),
                created -> driver.started(created, !interleaved));
        Reservation unread = interleaved ? run.allowance().workspace().reserveTransit() : null;
        return new RunningTask(run, new CursorReader(rows, unread), invocation);
    }

    /** Null unless one node can run the text as it is. */
    private static @Nullable NodeId nodeOf(RoutedStatement routed, Supplier<NodeId> anyNode) {
        if (routed.route() instanceof Route.Handled || routed.has(Effect.TIME_IN_VIEW)) {
            return null;
        }
        return routed.route() instanceof Route.OneNode one ? one.node() : anyNode.get();
    }

    /** The text is analyzed here, where the caller may be a worker. */
    private NodeCursor nest(TaskRun parent, NodeQuery query, ClientOutput client) {
        Environment environment = parent.invocation().environment();
        SqlText text = Lexer.tokenize(query.sql(), environment.scope().standardStrings());
        TaskCursor rows = new TaskCursor(loop, client);
        Submission step = new Submission.Nested(
                text,
                router.analyze(text, environment.scope()),
                query.parameters(),
                environment,
                routed -> startStep(parent, routed, text, query, rows));
        loop.call(() -> Futures.attempt(() -> driver.submit(step)).whenComplete((started, failure) -> {
            if (failure != null) {
                rows.follow(failedFuture(failure));
            }
        }));
        return rows;
    }

    private CompletableFuture<Void> startStep(
            TaskRun parent, RoutedStatement routed, SqlText text, NodeQuery query, TaskCursor rows) {
        List<Integer> types = query.parameters().stream().map(Parameter::type).toList();
        return parent.nodes().describe(query.sql(), types).thenAccept(description -> {
            Invocation invocation = new Invocation(
                    routed.handler(),
                    routed.analysis().sessionEffects(),
                    routed.analysis().relations(),
                    text,
                    description.typing(query.parameters()),
                    query.formats(),
                    description,
                    routed.environment(),
                    parent.invocation().isLoneRead() ? Invocation.Standing.ALONE : Invocation.Standing.INSIDE,
                    false,
                    false);
            NodeId node = nodeOf(routed, parent.nodes()::anyNode);
            starter.startStep(parent, new TaskStarter.Job(invocation, node, rows, this::nest));
        });
    }
}
