package io.pgbraid.coordinator.write;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.executor.node.RowChunk;
import io.pgbraid.metadata.value.ResultFormats;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Takes the rows of a statement, and may block. */
record BlockingSink(ResultFormats formats, Consumer<RowChunk> consumer) {
    static final BlockingSink NONE = new BlockingSink(ResultFormats.TEXT, chunk -> {});

    static BlockingSink toClient(TaskContext context) {
        return new BlockingSink(
                context.formats(),
                chunk -> context.client()
                        .send(new RowChunk(chunk.data(), chunk.rows(), null))
                        .join());
    }

    /** Gives the action each row as text, where a null cell is SQL NULL. */
    static BlockingSink ofText(Charset charset, Consumer<List<@Nullable String>> action) {
        return new BlockingSink(
                ResultFormats.TEXT,
                chunk -> chunk.cells().forEach(row -> action.accept(decode(row, row.length, charset))));
    }

    private static List<@Nullable String> decode(byte[][] row, int count, Charset charset) {
        List<@Nullable String> cells = new ArrayList<>(count);
        for (int i = 0; i < count; i++) {
            byte[] cell = row[i];
            cells.add(cell == null ? null : new String(cell, charset));
        }
        return cells;
    }

    void accept(RowChunk chunk) {
        if (chunk.rows() > 0) {
            consumer.accept(chunk);
        }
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
