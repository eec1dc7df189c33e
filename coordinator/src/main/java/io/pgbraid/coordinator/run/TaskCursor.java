package io.pgbraid.coordinator.run;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.task.ClientOutput;
import io.pgbraid.coordinator.task.CopySource;
import io.pgbraid.executor.node.Appetite;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import java.util.concurrent.CompletableFuture;

/**
 * Turns the rows that a task sends into a cursor, which holds the task back while nobody reads. Everything else that the
 * task says is passed to the client on the event loop.
 */
public final class TaskCursor implements NodeCursor, ClientOutput {
    private final Loop loop;
    private final ClientOutput client;
    private final ChunkQueue chunks = new ChunkQueue();
    private CompletableFuture<Void> room = Futures.done();
    private long asked = Long.MAX_VALUE;
    private CompletableFuture<Void> askedForMore = new CompletableFuture<>();
    private boolean released;
    private Runnable stop = () -> {};

    public TaskCursor(Loop loop, ClientOutput client) {
        this.loop = loop;
        this.client = client;
    }

    /** The outcome must complete on the event loop. */
    public void follow(CompletableFuture<String> outcome) {
        outcome.whenComplete((tag, failure) -> {
            if (failure == null) {
                chunks.add(new RowChunk(new byte[0], 0, tag));
            } else {
                chunks.fail(PgException.from(failure));
            }
        });
    }

    /** Tells the task how many rows its reader needs in all, so far. Until this is called, it needs them all. */
    public void askFor(long rows) {
        CompletableFuture<Void> waiting = askedForMore;
        asked = rows;
        askedForMore = new CompletableFuture<>();
        waiting.complete(null);
    }

    @Override
    public Appetite appetite() {
        return sent -> loop.call(() ->
                Futures.repeatWhile(() -> asked <= sent, () -> askedForMore).thenApply(ignored -> asked));
    }

    /** Fails a send that waits, and every later one. */
    public void releaseWriter() {
        released = true;
        room.completeExceptionally(PortalCursor.CLOSED);
    }

    void onClose(Runnable action) {
        stop = action;
        if (chunks.hasFailed()) {
            action.run();
        }
    }

    @Override
    public CompletableFuture<RowChunk> next() {
        return loop.call(() -> {
            CompletableFuture<RowChunk> chunk = chunks.take();
            if (chunks.isEmpty()) {
                room.complete(null);
            }
            return chunk;
        });
    }

    @Override
    public void close() {
        loop.call(() -> {
            chunks.fail(PortalCursor.CLOSED);
            releaseWriter();
            stop.run();
            return Futures.done();
        });
    }

    @Override
    public CompletableFuture<Void> send(RowChunk rows) {
        return loop.call(() -> {
            if (released) {
                throw PortalCursor.CLOSED;
            }
            chunks.add(new RowChunk(rows.data(), rows.rows(), null));
            if (!chunks.isEmpty() && room.isDone()) {
                room = new CompletableFuture<>();
            }
            return room;
        });
    }

    @Override
    public void notice(PgException notice) {
        tell(() -> client.notice(notice));
    }

    @Override
    public void beginCopyOut(boolean binary, int columns) {
        tell(() -> client.beginCopyOut(binary, columns));
    }

    @Override
    public CopySource beginCopyIn(boolean binary, int columns) {
        CompletableFuture<CopySource> source = loop.call(() ->
                released ? failedFuture(PortalCursor.CLOSED) : completedFuture(client.beginCopyIn(binary, columns)));
        return () -> source.thenCompose(CopySource::next);
    }

    private void tell(Runnable message) {
        loop.call(() -> {
            if (!released) {
                message.run();
            }
            return Futures.done();
        });
    }
}
