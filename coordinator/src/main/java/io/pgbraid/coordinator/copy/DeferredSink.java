package io.pgbraid.coordinator.copy;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.BytesVector;
import io.pgbraid.executor.memory.Spool;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * Keeps a node's data in the executor's spill space while its connection is needed for other work, and then loads it as
 * one COPY. Its calls block.
 */
final class DeferredSink implements CopySink, AutoCloseable {
    private final Supplier<CompletableFuture<CopySink>> opener;
    private final Spool blocks;
    private final CompletableFuture<Void> unjudged = new CompletableFuture<>();

    DeferredSink(Supplier<CompletableFuture<CopySink>> opener, Workspace workspace) {
        this.opener = opener;
        this.blocks = workspace.diskSpool();
    }

    @Override
    public CompletableFuture<Void> send(byte[] data) {
        BytesVector block = new BytesVector(1, false);
        block.appendBytes(data, 0, data.length);
        try {
            blocks.add(new Batch(1, block));
            return completedFuture(null);
        } catch (PgException failure) {
            return failedFuture(
                    failure.sqlState().equals(SqlState.CONFIGURATION_LIMIT_EXCEEDED)
                            ? failure.withHint(
                                    "Raise spill_limit, load fewer rows at a time, or give values for the columns that have defaults.")
                            : failure);
        }
    }

    @Override
    public CompletableFuture<String> finish() {
        try {
            CopySink sink = NodeCalls.await(opener.get());
            for (int index = 0; index < blocks.batches(); index++) {
                BytesVector block = (BytesVector) blocks.get(index).column(0);
                NodeCalls.await(sink.send(Arrays.copyOf(block.data(), block.length(0))));
            }
            return sink.finish();
        } catch (PgException rejected) {
            return failedFuture(rejected);
        }
    }

    /** The node sees nothing before {@link #finish}. */
    @Override
    public CompletableFuture<?> outcome() {
        return unjudged;
    }

    @Override
    public void close() {
        blocks.close();
    }
}
