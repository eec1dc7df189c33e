package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.transaction.Transaction;
import io.pgbraid.coordinator.driver.RunningTask;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.value.Description;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.rewriter.route.Handler;
import io.pgbraid.rewriter.session.SessionCommand;
import io.pgbraid.rewriter.write.CurrentOf;
import io.pgbraid.wire.BackendEncoder;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.Supplier;

/** A cursor over several nodes. Its task yields text, and runs as far as it is fetched. */
final class TaskCursorPortal implements Portal {
    /** Rows on their way to the home node exist as cells, as a growing array, as its copy, and in the socket's buffer. */
    private static final int COPIES = 5;

    private static final int CELL_BYTES = 24;

    private final Transaction transaction;
    private final Relay relay;
    private final TaskRunner runner;
    private final RunningTask running;
    private final boolean binary;
    private final CursorRows rows;
    private final CursorStandIn standIn;
    /** The current row: 0 before the first, and one more than their number after the last. */
    private long position;

    TaskCursorPortal(
            Transaction transaction,
            Relay relay,
            TaskRunner runner,
            RunningTask running,
            CursorRows rows,
            String name,
            boolean binary) {
        this.standIn = new CursorStandIn(
                transaction, name, running.invocation().description().columns().size());
        this.rows = rows;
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

    /** Runs the query to its end, after which the cursor needs no node. */
    CompletableFuture<Void> materialize() {
        return fetching(() -> rows.reach(Long.MAX_VALUE))
                .thenRun(() -> running.run().close(false));
    }

    /** Room for {@link #allRows} and their way to a node, unless they are too many. The caller closes it. */
    Optional<Reservation> reserveForHome() {
        long cells = rows.count() * (1 + description().columns().size());
        Reservation memory = running.run().allowance().workspace().reserveTransit();
        return rows.bytes() <= CursorRows.SMALL_BYTES && memory.tryResize(COPIES * rows.bytes() + CELL_BYTES * cells)
                ? Optional.of(memory)
                : Optional.empty();
    }

    CompletableFuture<List<byte[][]>> allRows() {
        List<byte[][]> all = new ArrayList<>();
        return rows.transfer(1, 1, Long.MAX_VALUE, chunk -> completedFuture(all.addAll(chunk.cells())))
                .thenApply(ignored -> all);
    }

    /** Completes with the number of rows fetched or passed. */
    CompletableFuture<Long> fetch(SessionCommand.Fetch fetch, ResultFormats formats) {
        if (goesBack(fetch) && !rows.canGoBack()) {
            throw CursorRows.forwardOnly();
        }
        Function<RowChunk, CompletableFuture<?>> drop = chunk -> Futures.done();
        return fetching(
                () -> (fetch.move() ? completedFuture(drop) : sender(formats)).thenCompose(sink -> move(fetch, sink)));
    }

    /** Makes ready for a write of the current row. */
    CompletableFuture<Void> prepareFor(CurrentOf clause) {
        return standIn.place(clause, holdsNodes());
    }

    /** Fetching the current row again counts too. */
    private boolean goesBack(SessionCommand.Fetch fetch) {
        if (fetch.direction() == SessionCommand.Direction.ABSOLUTE) {
            return fetch.count() < 0 || (position > 0 && fetch.count() <= position);
        }
        return fetch.count() < 0 || (fetch.count() == 0 && !fetch.move() && position > 0 && position <= rows.count());
    }

    private CompletableFuture<Long> move(SessionCommand.Fetch fetch, Function<RowChunk, CompletableFuture<?>> sink) {
        long count = fetch.count();
        if (fetch.direction() == SessionCommand.Direction.ABSOLUTE) {
            return count >= 0
                    ? run(count, 1, 1, sink)
                    : rows.reach(Long.MAX_VALUE).thenCompose(ignored -> run(rows.count() + 1 + count, 1, 1, sink));
        }
        int step = Long.signum(count);
        return fetch.direction() == SessionCommand.Direction.RELATIVE || count == 0
                ? run(position + count, 1, 1, sink)
                : run(position + step, step, Math.abs(count), sink);
    }

    /** Leaves the cursor on the last row that it passes, or beyond the end that it runs into. */
    private CompletableFuture<Long> run(
            long first, int step, long limit, Function<RowChunk, CompletableFuture<?>> sink) {
        standIn.remove();
        return rows.transfer(first, step, limit, chunk -> sink.apply(standIn.pass(chunk)))
                .thenApply(moved -> {
                    if (moved == limit) {
                        position = first + step * (moved - 1);
                    } else {
                        position = step < 0 || first < 1 ? 0 : rows.count() + 1;
                        standIn.leaveRows();
                    }
                    return moved;
                });
    }

    /** Each FETCH chooses its own formats, so binary rows are made from the text by the home node. */
    private CompletableFuture<Function<RowChunk, CompletableFuture<?>>> sender(ResultFormats formats) {
        if (!formats.binary().contains(true)) {
            return completedFuture(runner::send);
        }
        return RowValues.of(transaction, description().columns())
                .thenApply(values -> chunk -> transaction
                        .probes()
                        .borrow(
                                transaction.catalog().home(),
                                connection -> Requests.rawRows(connection, values.query("", chunk.cells(), formats)))
                        .thenCompose(data -> runner.send(new RowChunk(data, chunk.rows(), null))));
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
        if (!transactionEnds) {
            standIn.remove();
        }
        running.run().close(transactionEnds);
        running.rows().close();
        rows.close();
    }
}
