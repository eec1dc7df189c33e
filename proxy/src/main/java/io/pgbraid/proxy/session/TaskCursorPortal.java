package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.RunningTask;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.wire.BackendEncoder;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;

/** A cursor over several nodes that only moves forward. Its task yields text, and runs as far as it is fetched. */
final class TaskCursorPortal implements Portal {
    private final Transaction transaction;
    private final Relay relay;
    private final TaskRunner runner;
    private final RunningTask running;
    private final boolean binary;
    private long position;

    TaskCursorPortal(Transaction transaction, Relay relay, TaskRunner runner, RunningTask running, boolean binary) {
        this.transaction = transaction;
        this.relay = relay;
        this.runner = runner;
        this.running = running;
        this.binary = binary;
    }

    Description description() {
        return new Description(List.of(), running.invocation().description().columns(), true);
    }

    /** What a simple query's FETCH gets. */
    ResultFormats declaredFormats() {
        return binary ? ResultFormats.BINARY : ResultFormats.TEXT;
    }

    CompletableFuture<Void> open() {
        return fetching(() -> running.rows().readAhead());
    }

    /** Runs the query to its end, and takes all its rows. */
    CompletableFuture<List<byte[][]>> readAll() {
        List<byte[][]> rows = new ArrayList<>();
        return fetching(() -> running.rows()
                        .readAll(
                                "a cursor with SCROLL or WITH HOLD",
                                "Declare it without them, inside a transaction block."))
                .thenCompose(ignored -> advance(Long.MAX_VALUE, chunk -> completedFuture(rows.addAll(chunk.cells()))))
                .thenApply(ignored -> rows);
    }

    /** Completes with the number of rows fetched or passed. */
    CompletableFuture<Long> fetch(SessionCommand.Fetch fetch, ResultFormats formats) {
        long ahead = fetch.direction() == SessionCommand.Direction.ABSOLUTE ? fetch.count() - position : fetch.count();
        if (ahead <= 0) {
            throw new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "cursor can only scan forward")
                    .withHint("Declare it with SCROLL option to enable backward scan.");
        }
        long skipped = fetch.direction() == SessionCommand.Direction.RUN ? 0 : ahead - 1;
        Function<RowChunk, CompletableFuture<?>> drop = rows -> Futures.done();
        return fetching(() -> advance(skipped, drop)
                .thenCompose(ignored -> fetch.move() ? completedFuture(drop) : sender(formats))
                .thenCompose(sink -> advance(ahead - skipped, sink)));
    }

    private CompletableFuture<Long> advance(long rows, Function<RowChunk, CompletableFuture<?>> sink) {
        return running.rows()
                .transfer(rows, sink)
                .whenComplete((moved, failure) -> position += moved == null ? 0 : moved);
    }

    /** Each FETCH chooses its own formats, so binary rows are made from the text by the home node. */
    private CompletableFuture<Function<RowChunk, CompletableFuture<?>>> sender(ResultFormats formats) {
        if (!formats.binary().contains(true)) {
            return completedFuture(runner::send);
        }
        return RowValues.of(transaction, description().columns())
                .thenApply(values -> rows -> transaction
                        .probes()
                        .borrow(
                                transaction.catalog().home(),
                                connection -> Requests.rawRows(connection, values.query("", rows.cells(), formats)))
                        .thenCompose(data -> runner.send(new RowChunk(data, rows.rows(), null))));
    }

    private <T> CompletableFuture<T> fetching(Supplier<CompletableFuture<T>> work) {

        return runner.execute(Handler.QUERY, running.invocation().statement(), () -> running, work);
    }

    @Override
    public CompletableFuture<Void> describe() {
        relay.inTurn(
                outbox -> BackendEncoder.rowDescription(outbox, description(), declaredFormats(), relay.charset()),
                () -> {});
        return Futures.done();
    }

    @Override
    public CompletableFuture<Void> execute(int rowLimit) {
        long limit = rowLimit > 0 ? rowLimit : Long.MAX_VALUE;
        return relay.drain()
                .thenCompose(ignored -> fetch(
                        new SessionCommand.Fetch("", false, SessionCommand.Direction.RUN, limit), declaredFormats()))
                .thenAccept(sent -> {
                    if (sent == limit) {
                        relay.outbox().empty(BackendEncoder.PORTAL_SUSPENDED);
                    } else {
                        relay.complete("SELECT " + sent, false);
                    }
                });
    }

    @Override
    public boolean holdsNodes() {
        return running.rows().tag() == null;
    }

    @Override
    public void close(boolean transactionEnds) {
        running.run().close(transactionEnds);
    }
}
