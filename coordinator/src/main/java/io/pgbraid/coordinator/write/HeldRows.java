package io.pgbraid.coordinator.write;

import io.pgbraid.executor.node.RowChunk;
import java.util.ArrayList;
import java.util.List;

/** Keeps the rows of a statement that may have to run again from their sink, unless they are many. */
final class HeldRows {
    private static final int MAX_BYTES = 1 << 20;

    private final BlockingSink target;
    private final List<RowChunk> chunks = new ArrayList<>();
    private long bytes;

    HeldRows(BlockingSink target) {
        this.target = target;
    }

    BlockingSink sink() {
        return new BlockingSink(target.formats(), chunk -> {
            chunks.add(chunk);
            bytes += chunk.data().length;
            if (bytes > MAX_BYTES) {
                release();
            }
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

    void release() {
        chunks.forEach(target::accept);
        chunks.clear();
    }
}
