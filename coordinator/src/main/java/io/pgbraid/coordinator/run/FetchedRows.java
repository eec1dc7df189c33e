package io.pgbraid.coordinator.run;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.pgbraid.cluster.Loop;
import io.pgbraid.executor.memory.BlockStore;
import io.pgbraid.executor.memory.Reservation;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.executor.run.Allowance;
import io.pgbraid.metadata.PgException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * The rows that a node has sent for one portal and that its reader has not taken, with the memory that they hold. Use it on
 * the event loop.
 *
 * <p>A fetch asks for a number of rows, and their size shows only as they arrive. The node cannot be held back until they are
 * read, because the reader may first need the answer to a later request. So what is too much goes to disk.
 */
final class FetchedRows {
    static final int CHUNK_BYTES = 64 * 1024;

    private static final int RESIDENT_BYTES = 2 << 20;

    /** Stands in the queue for the bytes of a chunk that is on disk. */
    private static final byte[] ON_DISK = new byte[0];

    private final Loop loop;
    private final Allowance allowance;
    private final ChunkQueue chunks = new ChunkQueue();
    private final ByteBuf gathered = Unpooled.buffer(0);
    private final Deque<CompletableFuture<Integer>> blocks = new ArrayDeque<>(0);
    private @Nullable Reservation memory;
    private @Nullable BlockStore disk;
    private @Nullable ByteBuf longRow;
    private int gatheredRows;
    private long writingBytes;
    private int takenBytes;
    private boolean wasRead;

    FetchedRows(Loop loop, Allowance allowance) {
        this.loop = loop;
        this.allowance = allowance;
    }

    /** Whether it has no whole chunk. */
    boolean isEmpty() {
        return chunks.isEmpty();
    }

    int chunks() {
        return chunks.size();
    }

    boolean hasFailed() {
        return chunks.hasFailed();
    }

    /** Whether the reader has got any chunk. */
    boolean wasRead() {
        return wasRead;
    }

    boolean hasGathered() {
        return gatheredRows > 0;
    }

    /** Returns whether there are enough for {@link #endChunk}. */
    boolean gather(ByteBuf bytes, int index, int length, int count) {
        gathered.writeBytes(bytes, index, length);
        gatheredRows += count;
        return gathered.readableBytes() >= CHUNK_BYTES;
    }

    /** Takes a part of a long row, which becomes the end of a chunk. It throws at the first part if the row does not fit. */
    void gatherPart(ByteBuf bytes, int index, int length) {
        if (longRow == null) {
            int size = gathered.readableBytes() + 1 + bytes.getInt(index + 1);
            allowance.room().fit(size);
            memory().require(heldBytes() + size, "one row");
            longRow = Unpooled.wrappedBuffer(new byte[size]).clear().writeBytes(gathered);
            longRow.readerIndex(longRow.writerIndex());
            gatheredRows++;
        }
        longRow.writeBytes(bytes, index, length);
    }

    /** The row that {@link #gatherPart} has got, in place. */
    ByteBuf longRow() {
        return requireNonNull(longRow).slice();
    }

    /**
     * Queues what was gathered.
     *
     * @param mayOverflow whether it goes to disk if the reader is far behind
     * @return completes when it is on disk, or null if it stays in memory
     */
    @Nullable
    CompletableFuture<?> endChunk(@Nullable String tag, boolean mayOverflow) {
        byte[] data = longRow == null ? ByteBufUtil.getBytes(gathered) : longRow.array();
        int rows = gatheredRows;
        forgetGathered(tag != null);
        if (mayOverflow && !chunks.isEmpty() && (chunks.bytes() + data.length > RESIDENT_BYTES || !account())) {
            chunks.add(new RowChunk(ON_DISK, rows, tag));
            return write(data);
        }
        RowChunk chunk = new RowChunk(data, rows, tag);
        if (chunks.isAwaited()) {
            noteTaken(chunk);
        }
        chunks.add(chunk);
        account();
        return null;
    }

    private CompletableFuture<?> write(byte[] data) {
        if (disk == null) {
            disk = allowance.workspace().blocks(0);
        }
        BlockStore store = disk;
        int size = data.length;
        writingBytes += size;
        account();
        CompletableFuture<Integer> block = loop.offload(() -> store.spill(data));
        blocks.add(block);
        return block.whenComplete((number, failure) -> {
            writingBytes -= size;
            account();
        });
    }

    CompletableFuture<RowChunk> take() {
        RowChunk first = chunks.peek();
        CompletableFuture<RowChunk> chunk = chunks.take();
        if (first == null) {
            return chunk;
        }
        noteTaken(first);
        account();
        return first.data() == ON_DISK ? read(first) : chunk;
    }

    /** The file goes with its last block. */
    private CompletableFuture<RowChunk> read(RowChunk stored) {
        BlockStore store = requireNonNull(disk);
        return blocks.remove()
                .thenCompose(number -> loop.offload(() -> store.get(number)))
                .thenApply(data -> {
                    if (blocks.isEmpty()) {
                        closeDisk();
                    }
                    RowChunk chunk = new RowChunk(data, stored.rows(), stored.tag());
                    noteTaken(chunk);
                    account();
                    return chunk;
                });
    }

    /** A reader holds a chunk while it waits for the next, as a merge does for each node. */
    private void noteTaken(RowChunk chunk) {
        wasRead = true;
        takenBytes = chunk.isLast() ? 0 : chunk.data().length;
    }

    /** Drops what is unread. The first failure stays. */
    void fail(PgException error) {
        clear();
        chunks.fail(error);
    }

    void clear() {
        chunks.clear();
        blocks.clear();
        forgetGathered(true);
        takenBytes = 0;
        closeDisk();
        account();
    }

    private void forgetGathered(boolean isLast) {
        longRow = null;
        gatheredRows = 0;
        gathered.clear();
        if (isLast) {
            gathered.capacity(0);
        }
    }

    private void closeDisk() {
        if (disk != null) {
            loop.offload(disk::close);
            disk = null;
        }
    }

    private long heldBytes() {
        return chunks.bytes()
                + gathered.capacity()
                + (longRow == null ? 0 : longRow.capacity())
                + writingBytes
                + takenBytes;
    }

    /** Returns false if memory is short. */
    private boolean account() {
        long bytes = heldBytes();
        return (memory == null && bytes <= Reservation.NEGLIGIBLE_BYTES) || memory().record(bytes);
    }

    private Reservation memory() {
        if (memory == null) {
            memory = allowance.workspace().reserveTransit();
        }
        return memory;
    }
}
