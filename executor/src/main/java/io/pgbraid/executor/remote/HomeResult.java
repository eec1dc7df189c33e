package io.pgbraid.executor.remote;

import io.pgbraid.executor.codec.RowCodec;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Expand;
import io.pgbraid.executor.pipeline.Operator;
import io.pgbraid.executor.pipeline.Sources;
import io.pgbraid.executor.pipeline.Transform;
import io.pgbraid.metadata.PgException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;

/** The whole result of a {@link HomeQuery}, once it has arrived. */
public final class HomeResult {
    private final RowCodec codec;
    private final Remote remote;
    private final List<RowChunk> chunks = new ArrayList<>();
    private final CompletableFuture<List<RowChunk>> complete = new CompletableFuture<>();
    private long bytes;

    HomeResult(NodeCursor cursor, RowCodec codec, Remote remote) {
        this.codec = codec;
        this.remote = remote;
        read(cursor);
    }

    /** Chunks that are there already are taken in a loop, so the stack stays flat. */
    private void read(NodeCursor cursor) {
        CompletableFuture<Boolean> more;
        do {
            more = cursor.next().thenApply(this::add).exceptionally(failure -> {
                cursor.close();
                chunks.clear();
                complete.completeExceptionally(failure);
                return false;
            });
        } while (more.getNow(false));
        more.thenAccept(continues -> {
            if (continues) {
                read(cursor);
            }
        });
    }

    /** Returns whether more chunks follow. */
    private boolean add(RowChunk chunk) {
        bytes += chunk.data().length;
        remote.room().fit(bytes);
        chunks.add(chunk);
        remote.workspace().meter().addReceived(chunk.data().length);
        return !(chunk.isLast() && complete.complete(chunks));
    }

    /** The rows, which must be as many as expected, or {@link Batch#WAIT}. */
    public Batch poll(Driver driver, int expectedRows) {
        if (!driver.isDone(complete)) {
            return Batch.WAIT;
        }
        Batch rows = codec.decode(complete.join());
        if (rows.rows() != expectedRows) {
            throw new IllegalStateException("a node returned " + rows.rows() + " rows in place of " + expectedRows);
        }
        return rows;
    }

    /** Like {@link #then} for one row, where the node may have none. */
    Operator thenOne(UnaryOperator<Batch> function, Supplier<PgException> missing) {
        CompletableFuture<?> checked = complete.thenAccept(all -> {
            if (all.stream().allMatch(chunk -> chunk.rows() == 0)) {
                throw missing.get();
            }
        });
        return Sources.concat(List.of(Sources.await(checked), then(1, function)));
    }

    /** An operator that waits for the rows and returns what the function makes of them. */
    public Operator then(int expectedRows, UnaryOperator<Batch> function) {
        Operator answer = new Transform(Sources.of(new Batch(1)), (driver, tick) -> poll(driver, expectedRows));
        return new Expand(answer, rows -> Sources.of(function.apply(rows)));
    }
}
