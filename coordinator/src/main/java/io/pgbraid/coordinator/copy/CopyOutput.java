package io.pgbraid.coordinator.copy;

import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** The data of a COPY TO on one node, which sends a message for each row. */
final class CopyOutput {

    private final NodeCursor cursor;
    private CompletableFuture<RowChunk> next;
    private int unwantedBytes;

    /** @param unwantedBytes to drop from the first message, where a binary header shares it with the first row */
    CopyOutput(NodeCursor cursor, int unwantedBytes) {
        this.cursor = cursor;
        this.next = cursor.next();
        this.unwantedBytes = unwantedBytes;
    }

    /** Waits until the node has either rejected the statement or begun to answer. */
    CopyOutput awaitStart() {
        NodeCalls.await(next);
        return this;
    }

    /** Returns the command tag. */
    String forEachChunk(Consumer<RowChunk> action) {
        while (true) {
            RowChunk chunk = NodeCalls.await(next);
            if (chunk.tag() != null) {
                action.accept(chunk);
                return chunk.tag();
            }
            next = cursor.next();
            action.accept(chunk);
        }
    }

    /** Gives the contents of each message, and returns the command tag. */
    String forEachRow(Consumer<byte[]> action) {
        return forEachChunk(chunk -> {
            ByteBuffer messages = ByteBuffer.wrap(chunk.data());
            for (int at = 0; at < messages.limit(); ) {
                int end = at + 1 + messages.getInt(at + 1);
                action.accept(Arrays.copyOfRange(chunk.data(), at + RowChunk.HEADER_BYTES + unwantedBytes, end));
                unwantedBytes = 0;
                at = end;
            }
        });
    }
}
