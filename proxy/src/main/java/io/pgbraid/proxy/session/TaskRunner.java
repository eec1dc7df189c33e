package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.run.Invocation;
import io.pgbraid.coordinator.run.OrphanedRows;
import io.pgbraid.coordinator.run.SessionParts;
import io.pgbraid.coordinator.run.TaskCursor;
import io.pgbraid.coordinator.run.TaskRun;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.proxy.metrics.RouteKind;
import io.pgbraid.proxy.metrics.StatementRun;
import io.pgbraid.rewriter.lex.SqlText;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.route.Route;
import io.pgbraid.rewriter.route.Trait;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** Starts tasks for a session, and gives each fetch from one its time limit and its place in the metrics. */
final class TaskRunner {
    private final SessionParts session;
    private final ClientChannel client;
    private final Relay relay;
    private final Passage passage;
    private final TaskOutput output;
    private final Consumer<PgException> interrupt;

    /** A task under way, and its rows. */
    record Running(TaskRun run, CursorReader rows, Invocation invocation, boolean isFirstOfTransaction) {}

    TaskRunner(
            SessionParts session,
            ClientChannel client,
            Relay relay,
            Passage passage,
            TaskOutput output,
            Consumer<PgException> interrupt) {
        this.session = session;
        this.client = client;
        this.relay = relay;
        this.passage = passage;
        this.output = output;
        this.interrupt = interrupt;
    }

    TaskOutput output() {
        return output;
    }

    /**
     * Routes the statement anew, since the catalog may have changed after its Bind.
     *
     * @param interleaved whether other statements may run before its last row is fetched
     */
    CompletableFuture<Running> start(
            Binding binding, Description description, boolean interleaved, SessionRouter routing) {
        return relay.drain()
                .thenRun(session.transaction().tables()::settle)
                .thenCompose(ignored -> routing.decide(binding, (environment, analysis, route) -> {
                    Handler handler = route instanceof Route.Handled handled ? handled.handler() : Handler.QUERY;
                    Invocation.Standing standing = standing(binding, interleaved);
                    boolean mayRunOutsideTransaction =
                            standing != Invocation.Standing.INSIDE && handler.repeatsOnNodes();
                    if (!mayRunOutsideTransaction
                            && passage.needsSnapshots(binding.statement().text())) {
                        return passage.takeSnapshots()
                                .thenCompose(taken -> start(binding, description, interleaved, routing));
                    }
                    Invocation invocation = new Invocation(
                            handler,
                            analysis.traits(),
                            analysis.relations(),
                            binding.statement().text(),
                            description.typing(binding.parameters()),
                            binding.formats(),
                            description,
                            environment,
                            standing,
                            binding.statement().reusableKey() != null);
                    return new OrphanedRows(session.transaction(), session.loop(), session.store())
                            .clearWayFor(invocation)
                            .thenCompose(waited -> waited
                                    ? start(binding, description, interleaved, routing)
                                    : completedFuture(launch(invocation, binding, route, interleaved, routing)));
                }));
    }

    private Running launch(
            Invocation invocation, Binding binding, Route route, boolean interleaved, SessionRouter routing) {
        Handler handler = invocation.handler();
        if (invocation.isLoneRead()) {
            session.transaction().characteristics().markLoneRead();
        }
        if (handler != Handler.QUERY && handler != Handler.EXPLAIN) {
            binding.statement().hints().warnings().forEach(relay::notice);
        }
        boolean isFirst = session.transaction().participants().countStatement();
        TaskCursor cursor = new TaskCursor(session, output);
        TaskRun run = new TaskRun(session, invocation, cursor, interleaved && !invocation.mayWrite());
        output.begin(handler.repeatsOnNodes());
        boolean relayable =
                !(route instanceof Route.Handled) && !invocation.traits().contains(Trait.READS_TIME_IN_VIEW);
        cursor.follow(relayable ? run.startOn(routing.nodeOf(route)) : run.start());
        run.onAbort(cursor::releaseWriter);
        return new Running(run, new CursorReader(cursor), invocation, isFirst);
    }

    /** Whether a task that failed in this way can run again unseen, after {@link #restartTransaction}. */
    boolean canRedo(@Nullable Running failed, Throwable failure) {
        return failed != null
                && failed.isFirstOfTransaction()
                && !output.hasSpoken()
                && PgException.from(failure).retryCause() != null;
    }

    CompletableFuture<Void> restartTransaction() {
        return session.transaction().restart();
    }

    private Invocation.Standing standing(Binding binding, boolean interleaved) {
        if (!session.transaction().isUntouched() || binding.hasSiblings()) {
            return Invocation.Standing.INSIDE;
        }
        return !interleaved && (binding.isSimple() || client.reachesSync(0))
                ? Invocation.Standing.ALONE
                : Invocation.Standing.FIRST;
    }

    /** Nodes time each request, but only the proxy sees a statement as a whole. */
    <T> CompletableFuture<T> supervise(
            Handler handler,
            SqlText statement,
            Supplier<@Nullable Running> running,
            Supplier<CompletableFuture<T>> work) {
        long start = System.nanoTime();
        long timeout = session.environment().latest().statementTimeoutMillis();
        Future<?> timer = timeout == 0
                ? Futures.done()
                : session.loop()
                        .events()
                        .schedule(
                                () -> interrupt.accept(new PgException(
                                        SqlState.QUERY_CANCELED, "canceling statement due to statement timeout")),
                                timeout,
                                TimeUnit.MILLISECONDS);
        return Futures.attempt(work).whenComplete((ignored, failure) -> {
            timer.cancel(false);
            output.end(failure == null);
            Running run = running.get();
            long rows = run == null ? 0 : taggedRows(run.rows().tag());
            int nodes = run == null ? 0 : run.run().nodesUsed();
            relay.metrics()
                    .statement(new StatementRun(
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
