package io.pgbraid.coordinator.write;

import io.pgbraid.cluster.Futures;
import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.value.ResultFormats;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Takes the rows of a statement, on the event loop. The consumer completes when it can take more. */
record StepSink(ResultFormats formats, Function<RowChunk, CompletableFuture<Void>> consumer) {
    static final StepSink NONE = new StepSink(ResultFormats.TEXT, chunk -> Futures.done());

    static StepSink toClient(TaskContext context) {
        return new StepSink(context.formats(), context.client()::send);
    }

    /** Gives the action each row as text, where a null cell is SQL NULL. */
    static StepSink ofText(Charset charset, Consumer<List<@Nullable String>> action) {
        return new StepSink(ResultFormats.TEXT, chunk -> {
            chunk.cells().forEach(row -> action.accept(decode(row, charset)));
            return Futures.done();
        });
    }

    private static List<@Nullable String> decode(byte[][] row, Charset charset) {
        List<@Nullable String> cells = new ArrayList<>(row.length);
        for (byte[] cell : row) {
            cells.add(cell == null ? null : new String(cell, charset));
        }
        return cells;
    }

    CompletableFuture<Void> accept(RowChunk chunk) {
        return chunk.rows() > 0 ? consumer.apply(chunk) : Futures.done();
    }

    /** The formats of rows with columns of type text in front. Those have the same bytes in either format. */
    ResultFormats formatsAfter(int hidden) {
        if (formats.binary().size() <= 1) {
            return formats;
        }
        return new ResultFormats(Stream.concat(Collections.nCopies(hidden, false).stream(), formats.binary().stream())
                .toList());
    }
}
