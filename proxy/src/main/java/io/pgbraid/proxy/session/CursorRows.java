package io.pgbraid.proxy.session;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.Loop;
import io.pgbraid.coordinator.driver.CursorReader;
import io.pgbraid.executor.memory.BlockStore;
import io.pgbraid.executor.memory.Workspace;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Function;
import java.util.function.LongSupplier;

/**
 * The rows of a cursor over several nodes, by their numbers from 1. It reads them from the task as far as they are asked
 * for, and keeps those that it has passed in the executor's memory and spill space. Use it on the event loop.
 */
final class CursorRows {
    /** The most that is kept in memory, and the most that is kept at all for a cursor that has not asked for it. */
    static final long SMALL_BYTES = 64L << 20;

    private static final long SPARE_MEMORY_BYTES = 1 << 20;

    /** Which rows stay readable once they are passed. */
    enum Retention {
        NONE,
        /** All, until they are too many or the disk is full. Such a cursor may never go back, and must not fail for it. */
        WHILE_SMALL,
        ALL
    }

    /** @param first the number of its first row */
    private record Page(long first, RowChunk rows, int[] offsets) {
        static Page of(long first, RowChunk rows) {
            ByteBuffer data = ByteBuffer.wrap(rows.data());
            int[] offsets = new int[rows.rows() + 1];
            for (int row = 0; row < rows.rows(); row++) {
                offsets[row + 1] = offsets[row] + 1 + data.getInt(offsets[row] + 1);
            }
            return new Page(first, rows, offsets);
        }

        long last() {
            return first + rows.rows() - 1;
        }

        /** Rows from this one on, in the direction of the step, as far as they are on this page. */
        RowChunk slice(long from, int step, long most) {
            int start = (int) (from - first);
            int count = (int) Math.min(most, step > 0 ? rows.rows() - start : start + 1);
            int lowest = step > 0 ? start : start - count + 1;
            ByteBuffer out = ByteBuffer.allocate(offsets[lowest + count] - offsets[lowest]);
            for (int row = start; out.hasRemaining(); row += step) {
                out.put(rows.data(), offsets[row], offsets[row + 1] - offsets[row]);
            }
            return new RowChunk(out.array(), count, null);
        }
    }

    private final Loop loop;
    private final CursorReader source;
    private final BlockStore store;
    /** For each stored page, the number of its last row. */
    private final List<Long> lastRows = new ArrayList<>();

    private Retention retention;
    private Page page = Page.of(1, new RowChunk(new byte[0], 0, null));
    private long count;
    private long bytes;
    private boolean complete;

    CursorRows(Loop loop, CursorReader source, Workspace workspace, Retention retention) {
        this.loop = loop;
        this.source = source;
        this.retention = retention;
        this.store = workspace.blocks(retention == Retention.ALL ? SMALL_BYTES : SPARE_MEMORY_BYTES);
    }

    boolean canGoBack() {
        return retention != Retention.NONE;
    }

    /** How many rows have been read from the task. */
    long count() {
        return count;
    }

    long bytes() {
        return bytes;
    }

    /** Completes when this row has been read from the task, or the last one has. */
    CompletableFuture<Void> reach(long row) {
        return reach(row, 0);
    }

    /** @param further how many rows after that one are sure to be needed */
    private CompletableFuture<Void> reach(long row, long further) {
        long last = row + Math.min(further, Long.MAX_VALUE - row);
        return Futures.repeatWhile(
                () -> count < row && !complete,
                () -> source.nextRows(last - count).thenCompose(this::add));
    }

    private CompletableFuture<Void> add(RowChunk rows) {
        if (rows.rows() == 0) {
            complete = source.tag() != null;
            return Futures.done();
        }
        page = Page.of(count + 1, rows);
        count += rows.rows();
        bytes += rows.data().length;
        if (retention == Retention.WHILE_SMALL && bytes > SMALL_BYTES) {
            close();
        }
        if (retention == Retention.NONE) {
            return Futures.done();
        }
        lastRows.add(count);
        return store.tryAdd(rows.data())
                ? Futures.done()
                : Futures.discarding(loop.offload(() -> store.spill(rows.data())))
                        .exceptionally(failure -> {
                            if (retention == Retention.ALL) {
                                throw PgException.from(failure);
                            }
                            close();
                            return null;
                        });
    }

    /**
     * Gives the sink up to so many rows, and waits for it after each page. Completes with their number.
     *
     * @param step 1 or -1
     */
    CompletableFuture<Long> transfer(long first, int step, long limit, Function<RowChunk, CompletableFuture<?>> sink) {
        AtomicLong moved = new AtomicLong();
        LongSupplier next = () -> first + step * moved.get();
        return Futures.repeatWhile(
                        () -> moved.get() < limit && next.getAsLong() >= 1 && (next.getAsLong() <= count || !complete),
                        () -> {
                            long row = next.getAsLong();
                            if (row > count || row < page.first() || row > page.last()) {
                                return row > count ? reach(row, step > 0 ? limit - moved.get() - 1 : 0) : load(row);
                            }
                            RowChunk part = page.slice(row, step, limit - moved.get());
                            moved.addAndGet(part.rows());
                            return sink.apply(part);
                        })
                .thenApply(ignored -> moved.get());
    }

    private CompletableFuture<Void> load(long row) {
        if (!canGoBack()) {
            throw forwardOnly();
        }
        int found = Collections.binarySearch(lastRows, row);
        int index = found < 0 ? -found - 1 : found;
        long before = index == 0 ? 0 : lastRows.get(index - 1);
        int rows = (int) (lastRows.get(index) - before);
        return (store.isOnDisk() ? loop.offload(() -> store.get(index)) : completedFuture(store.get(index)))
                .thenAccept(data -> page = Page.of(before + 1, new RowChunk(data, rows, null)));
    }

    static PgException forwardOnly() {
        return new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, "cursor can only scan forward")
                .withHint("Declare it with SCROLL option to enable backward scan.");
    }

    /** Frees the rows that were passed, and keeps no more. */
    void close() {
        retention = Retention.NONE;
        lastRows.clear();
        if (store.isOnDisk()) {
            loop.offload(store::close);
        } else {
            store.close();
        }
    }
}
