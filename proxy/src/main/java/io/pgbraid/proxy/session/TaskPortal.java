package io.pgbraid.proxy.session;

import static java.util.Objects.requireNonNull;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.driver.CursorReader;
import io.pgbraid.coordinator.driver.RunningTask;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.wire.BackendEncoder;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A portal whose statement a task runs. The task starts at the first Execute, or earlier by {@link #open}. */
final class TaskPortal implements Portal {
    private final TaskRunner runner;
    private final Relay relay;
    private final Binding binding;
    private final Handler handler;
    private final Description description;
    private @Nullable RunningTask running;

    TaskPortal(TaskRunner runner, Relay relay, Binding binding, Handler handler, Description description) {
        this.runner = runner;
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
            throw binding.cannotBeRun();
        }
        long limit = rowLimit > 0 && description.returnsRows() ? rowLimit : Long.MAX_VALUE;

        return relay.drain()
                .thenCompose(ignored ->
                        runner.execute(handler, binding.statement().text(), () -> running, () -> send(limit, resumed)))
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

    /** Starts a query and waits for its first rows, by when it has its snapshot. */
    CompletableFuture<Void> open() {
        return relay.drain()
                .thenCompose(ignored -> runner.execute(
                        handler,
                        binding.statement().text(),
                        () -> running,
                        () -> rows(true).thenCompose(CursorReader::readAhead)));
    }

    /** A retry calls it again, and must start a new task. */
    private CompletableFuture<Long> send(long limit, boolean resumed) {
        running = resumed ? running : null;
        return rows(limit != Long.MAX_VALUE).thenCompose(rows -> rows.transfer(limit, runner::send));
    }

    private CompletableFuture<CursorReader> rows(boolean limited) {
        if (running != null) {
            return completedFuture(running.rows());
        }
        return runner.start(binding, description, limited).thenCompose(started -> {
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
            running.rows().close();
        }
    }
}
