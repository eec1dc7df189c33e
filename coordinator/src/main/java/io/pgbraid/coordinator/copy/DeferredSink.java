package io.pgbraid.coordinator.copy;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.pgbraid.coordinator.task.CopySink;
import io.pgbraid.coordinator.task.NodeCalls;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Arrays;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a node's data in a file while its connection is needed for other work, and loads it as one COPY at the end.
 * Its calls block.
 */
final class DeferredSink implements CopySink, AutoCloseable {
    private static final int READ_BYTES = 64 * 1024;

    private final Supplier<CompletableFuture<CopySink>> opener;
    private final Path directory;
    private final long limitBytes;
    private @Nullable FileChannel file;

    DeferredSink(Supplier<CompletableFuture<CopySink>> opener, Path directory, long limitBytes) {
        this.opener = opener;
        this.directory = directory;
        this.limitBytes = limitBytes;
    }

    @Override
    public CompletableFuture<Void> send(byte[] data) {
        try {
            if (file == null) {
                Path path = Files.createTempFile(Files.createDirectories(directory), "copy", null);
                file = FileChannel.open(
                        path, StandardOpenOption.READ, StandardOpenOption.WRITE, StandardOpenOption.DELETE_ON_CLOSE);
            }
            if (file.position() + data.length > limitBytes) {
                return failedFuture(
                        new PgException(
                                        SqlState.CONFIGURATION_LIMIT_EXCEEDED,
                                        "COPY needs more disk space than the spill limit allows")
                                .withHint(
                                        "Raise the limit, load fewer rows at a time, or give values for the columns that have defaults."));
            }
            for (ByteBuffer rest = ByteBuffer.wrap(data); rest.hasRemaining(); ) {
                file.write(rest);
            }
            return completedFuture(null);
        } catch (IOException failure) {
            return failedFuture(ioError(failure));
        }
    }

    @Override
    public CompletableFuture<String> finish() {
        try {
            CopySink sink = NodeCalls.await(opener.get());
            ByteBuffer block = ByteBuffer.allocate(READ_BYTES);
            for (long at = 0; file != null && file.read(block.clear(), at) > 0; at += block.position()) {
                NodeCalls.await(sink.send(Arrays.copyOf(block.array(), block.position())));
            }
            return sink.finish();
        } catch (IOException failure) {
            return failedFuture(ioError(failure));
        } catch (PgException rejected) {
            return failedFuture(rejected);
        }
    }

    private static PgException ioError(IOException failure) {
        return new PgException(SqlState.IO_ERROR, "cannot keep COPY data in a temporary file: " + failure.getMessage());
    }

    @Override
    public void close() {
        try {
            if (file != null) {
                file.close();
            }
        } catch (IOException failure) {
            throw ioError(failure);
        }
    }
}
