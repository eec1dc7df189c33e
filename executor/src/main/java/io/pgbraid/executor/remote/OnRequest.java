package io.pgbraid.executor.remote;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.node.Appetite;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.pipeline.Driver;
import io.pgbraid.executor.pipeline.Operator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Asks its input for rows only while the client waits for some, so that a cursor locks what it fetches and no more. */
public final class OnRequest extends Operator {
    private final Operator input;
    private final Appetite appetite;
    private final Function<RowChunk, CompletableFuture<?>> sink;
    private @Nullable CompletableFuture<Long> request;
    private long requested;
    private long returned;

    public OnRequest(Operator input, Appetite appetite, Function<RowChunk, CompletableFuture<?>> sink) {
        this.input = own(input);
        this.appetite = appetite;
        this.sink = sink;
    }

    /** How many more rows the client has asked for. */
    public long wanted() {
        return requested - returned;
    }

    @Override
    protected Batch step(Driver driver) {
        if (returned >= requested) {
            if (request == null) {
                request = appetite.beyond(returned);
                if (requested == 0 && !request.isDone()) {
                    // Whoever opens a cursor waits for a first chunk, as the sign that it has its snapshot.
                    request = sink.apply(RowChunk.of(List.of())).thenCombine(request, (sent, rows) -> rows);
                }
            }
            if (!driver.isDone(request)) {
                return Batch.WAIT;
            }
            requested = request.join();
            request = null;
        }
        Batch batch = input.next(driver);
        returned += batch.rows();
        return batch;
    }
}
