package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.executor.node.RowChunk;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** Keeps the rows of a statement that may have to run again from their sink, unless they are many. */
final class HeldRows {
    private static final int MAX_BYTES = 1 << 20;

    private final StepSink target;
    private final List<RowChunk> chunks = new ArrayList<>();
    private long bytes;

    HeldRows(StepSink target) {
        this.target = target;
    }

    StepSink sink() {
        return new StepSink(target.formats(), chunk -> {
            chunks.add(chunk);
            bytes += chunk.data().length;
            return bytes > MAX_BYTES ? release() : Futures.done();
        });
    }

    /** Returns false if some have been passed on. */
    boolean discard() {
        if (bytes > MAX_BYTES) {
            return false;
        }
        chunks.clear();
        bytes = 0;
        return true;
    }

    CompletableFuture<Void> release() {
        return Futures.inTurn(chunks, target::accept).thenRun(chunks::clear);
    }
}
