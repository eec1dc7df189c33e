package io.pgbraid.executor.run;

import io.pgbraid.executor.node.Appetite;
import io.pgbraid.executor.node.RowChunk;
import java.util.concurrent.CompletableFuture;

/** Where a query's rows go. Any thread may call, one at a time. */
@FunctionalInterface
public interface RowSink {
    /** Completes when the sink can take more. */
    CompletableFuture<?> send(RowChunk rows);

    /** See {@link Appetite}. */
    default CompletableFuture<Long> beyond(long sent) {
        return Appetite.ALL.beyond(sent);
    }
}
