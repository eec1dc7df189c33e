package io.pgbraid.coordinator.write;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.pgbraid.cluster.Futures;
import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.node.NodeCursor;
import io.pgbraid.executor.node.RowChunk;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.PriorityQueue;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Reads the results of statements that run on several nodes at once. */
final class Cursors {
    private static final int MERGED_ROWS = 256;

    private Cursors() {}

    /** Completes with the command tag. */
    static CompletableFuture<String> drain(NodeCursor cursor, StepSink sink) {
        return concatenate(List.of(cursor), sink);
    }

    /** Completes with the command tag that has the sum of the counts. */
    static CompletableFuture<String> concatenate(List<NodeCursor> cursors, StepSink sink) {
        List<Reader> readers = cursors.stream().map(Reader::new).toList();
        return Futures.inTurn(
                        readers,
                        reader -> Futures.repeatWhile(
                                reader::hasChunk, () -> reader.nextChunk().thenCompose(sink::accept)))
                .thenApply(ignored -> totalTag(readers));
    }

    /** Merges rows that each start with their place in the result, as text, and drops that column. */
    static CompletableFuture<String> merge(List<NodeCursor> cursors, StepSink sink) {
        List<Reader> readers = cursors.stream().map(Reader::new).toList();
        Queue<Reader> pending = new PriorityQueue<>(Comparator.comparingLong(reader -> reader.place));
        List<byte[][]> merged = new ArrayList<>();
        AtomicLong bytes = new AtomicLong();
        return Futures.inTurn(readers, reader -> reader.enter(pending))
                .thenCompose(ignored -> Futures.repeatWhile(() -> !pending.isEmpty(), () -> {
                    Reader first = pending.remove();
                    byte[][] row = first.rows.remove();
                    long size = Stream.of(row)
                            .mapToLong(cell -> cell == null ? 0 : cell.length)
                            .sum();
                    bytes.set((merged.isEmpty() ? 0 : bytes.get()) + size);
                    merged.add(Arrays.copyOfRange(row, 1, row.length));
                    return first.enter(pending)
                            .thenCompose(entered -> merged.size() == MERGED_ROWS
                                            || bytes.get() > Batch.TARGET_BYTES
                                            || pending.isEmpty()
                                    ? passOn(merged, sink)
                                    : Futures.done());
                }))
                .thenApply(ignored -> totalTag(readers));
    }

    private static CompletableFuture<Void> passOn(List<byte[][]> rows, StepSink sink) {
        RowChunk chunk = RowChunk.of(rows);
        rows.clear();
        return sink.accept(chunk);
    }

    /** Zero for a tag without a count, such as CALL. */
    static long countOf(String tag) {
        String last = tag.substring(tag.lastIndexOf(' ') + 1);
        return last.isEmpty() || !Character.isDigit(last.charAt(0)) ? 0 : Long.parseLong(last);
    }

    private static String totalTag(List<Reader> readers) {
        String first = readers.get(0).tag;
        return readers.size() == 1
                ? first
                : first.substring(0, first.lastIndexOf(' ') + 1)
                        + readers.stream()
                                .mapToLong(reader -> countOf(reader.tag))
                                .sum();
    }

    /** Always has the next chunk on order, so all nodes work while one is read. */
    private static final class Reader {
        private final NodeCursor cursor;
        private final Queue<byte[][]> rows = new ArrayDeque<>();
        private @Nullable CompletableFuture<RowChunk> next;
        private String tag = "";
        private long place;

        Reader(NodeCursor cursor) {
            this.cursor = cursor;
            this.next = cursor.next();
        }

        boolean hasChunk() {
            return next != null;
        }

        CompletableFuture<RowChunk> nextChunk() {
            return requireNonNull(next).thenApply(chunk -> {
                tag = Objects.requireNonNullElse(chunk.tag(), "");
                next = chunk.isLast() ? null : cursor.next();
                return chunk;
            });
        }

        /** Joins the queue with its next row, if it has one. */
        CompletableFuture<Void> enter(Queue<Reader> pending) {
            return Futures.repeatWhile(
                            () -> rows.isEmpty() && hasChunk(),
                            () -> nextChunk().thenAccept(chunk -> rows.addAll(chunk.cells())))
                    .thenRun(() -> {
                        if (!rows.isEmpty()) {
                            place = Long.parseLong(new String(rows.element()[0], UTF_8));
                            pending.add(this);
                        }
                    });
        }
    }
}
