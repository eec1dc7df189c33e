package io.pgbraid.proxy.session;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.wire.BackendEncoder;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A portal whose statement a task runs. The task starts at the first Execute. */
final class TaskPortal implements Portal {
    private final TaskRunner runner;
    private final SessionRouter routing;
    private final Relay relay;
    private final Binding binding;
    private final Handler handler;
    private final Description description;
    private TaskRunner.@Nullable Running running;
    private boolean executing;

    TaskPortal(
            TaskRunner runner,
            SessionRouter routing,
            Relay relay,
            Binding binding,
            Handler handler,
            Description description) {
        this.runner = runner;
        this.routing = routing;
        this.relay = relay;
        this.binding = binding;
        this.handler = handler;
        this.description = description;
    }

    @Override
    public CompletableFuture<Void> describe() {
        binding.describeTo(relay, description);
        return Futures.done();
    }

    @Override
    public CompletableFuture<Void> execute(int rowLimit) {
        boolean resumed = running != null;
        if (resumed && !description.returnsRows()) {
            throw new PgException(
                    SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "portal \"" + binding.portal() + "\" cannot be run");
        }
        long limit = rowLimit > 0 && description.returnsRows() ? rowLimit : Long.MAX_VALUE;
        executing = true;
        return relay.drain()
                .thenCompose(ignored ->
                        runner.supervise(handler, binding.statement().text(), () -> running, () -> send(limit)))
                .whenComplete((sent, failure) -> executing = false)
                .thenAccept(sent -> {
                    if (sent == limit) {
                        relay.outbox().empty(BackendEncoder.PORTAL_SUSPENDED);
                    } else {
                        // After a suspension PostgreSQL counts the rows of the last Execute only.
                        String tag =
                                requireNonNull(requireNonNull(running).rows().tag());
                        relay.complete(
                                resumed ? tag.replaceFirst("\\d+$", Long.toString(sent)) : tag,
                                binding.endsSimpleQuery());
                    }
                });
    }

    private CompletableFuture<Long> send(long limit) {
        boolean whole = running == null && limit == Long.MAX_VALUE;
        return rows(limit != Long.MAX_VALUE)
                .thenCompose(rows -> rows.transfer(limit, runner.output()::send))
                .exceptionallyCompose(failure -> {
                    if (!whole || !runner.canRedo(running, failure)) {
                        return failedFuture(failure);
                    }
                    running = null;
                    return runner.restartTransaction().thenCompose(ignored -> send(limit));
                });
    }

    private CompletableFuture<CursorReader> rows(boolean limited) {
        if (running != null) {
            return completedFuture(running.rows());
        }
        return runner.start(binding, description, limited, routing).thenCompose(started -> {
            running = started;
            // A write is done whole at the first Execute, however few of its rows are fetched.
            boolean writes =
                    started.invocation().mayWrite() && started.invocation().handler() != Handler.QUERY;
            CompletableFuture<Void> ready = limited && writes
                    ? started.rows().readAll("a write with a row limit", "Fetch its rows with no limit.")
                    : Futures.done();
            return ready.thenApply(ignored -> started.rows());
        });
    }

    @Override
    public boolean holdsNodes() {
        return running != null && running.rows().tag() == null;
    }

    @Override
    public void close(boolean transactionEnds) {
        if (running != null) {
            running.run().close(transactionEnds);
        }
    }

    @Override
    public void interrupt(PgException cause) {
        if (executing && running != null) {
            running.run().abort(cause);
        }
    }
}
