package io.pgbraid.coordinator.copy;

import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.executor.memory.Workspace;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The home node's rows of a COPY whose defaults that node must evaluate meanwhile. Its connection cannot do both at once,
 * so the rows wait in a {@link DeferredSink}, and are loaded between two evaluations or at the end. Its calls block.
 */
final class HomeShare implements AutoCloseable {
    private final Supplier<CompletableFuture<CopySink>> opener;
    private final Workspace workspace;
    private final boolean inParts;
    private @Nullable Part part;
    private long loadedRows;

    private record Part(DeferredSink sink, NodeFeed feed) {}

    HomeShare(Supplier<CompletableFuture<CopySink>> opener, Workspace workspace, boolean inParts) {
        this.opener = opener;
        this.workspace = workspace;
        this.inParts = inParts;
    }

    NodeFeed open() {
        close();
        DeferredSink sink = new DeferredSink(opener, workspace);
        part = new Part(sink, new NodeFeed(sink));
        return part.feed();
    }

    /** Loads the rows so far, and returns the feed for the rest. Empty if they must wait, or if their feed has failed. */
    Optional<NodeFeed> loadPart() {
        if (part == null || !inParts) {
            return Optional.empty();
        }
        NodeFeed feed = part.feed();
        feed.finish();
        if (!feed.settle()) {
            return Optional.empty();
        }
        loadedRows += feed.loadedRows();
        return Optional.of(open());
    }

    /** By {@link #loadPart}. */
    long loadedRows() {
        return loadedRows;
    }

    @Override
    public void close() {
        if (part != null) {
            part.sink().close();
        }
    }
}
