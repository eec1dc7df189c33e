package io.pgbraid.coordinator.write;

import static java.util.Objects.requireNonNull;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Parameter;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Holds {@link Lines} in their order: one batch in memory, and the earlier ones in a file that has no name, so that not
 * even a crash leaves it behind. Add all lines first, then read them as often as needed.
 */
final class LineSpool implements AutoCloseable {
    private static final int BATCH_BYTES = 1 << 20;

    private static final int TEXT_TYPE = 25;
    private static final int ARRAY_HEADER_BYTES = 20;
    static final int TEXT_ARRAY_TYPE = 1009;

    /** Where the file goes, and how large it may grow. */
    record Disk(Path directory, long limitBytes) {}

    private final Charset charset;
    private final Disk disk;
    private final List<byte[]> batch = new ArrayList<>();
    private final List<Integer> spilledSizes = new ArrayList<>();
    private @Nullable FileChannel file;
    private int batchBytes;
    private long size;

    LineSpool(Charset charset, Disk disk) {
        this.disk = disk;
        this.charset = charset;
    }

    void add(String line) {
        if (batchBytes >= BATCH_BYTES) {
            spill();
        }
        byte[] bytes = line.getBytes(charset);
        batch.add(bytes);
        batchBytes += Integer.BYTES + bytes.length;
        size++;
    }

    long size() {
        return size;
    }

    boolean isSpilled() {
        return file != null;
    }

    /** The batch in memory as a binary {@code text[]}: dimensions, flags, element type, length, lower bound, elements. */
    Parameter lastBatch() {
        return new Parameter(TEXT_ARRAY_TYPE, true, encode().array());
    }

    private ByteBuffer encode() {
        ByteBuffer array = ByteBuffer.allocate(ARRAY_HEADER_BYTES + batchBytes);
        array.putInt(1).putInt(0).putInt(TEXT_TYPE).putInt(batch.size()).putInt(1);
        batch.forEach(line -> array.putInt(line.length).put(line));
        return array.flip();
    }

    void forEachBatch(Consumer<Parameter> action) {
        long position = 0;
        for (int bytes : spilledSizes) {
            action.accept(new Parameter(TEXT_ARRAY_TYPE, true, read(position, bytes)));
            position += bytes;
        }
        action.accept(lastBatch());
    }

    List<String> linesOf(Parameter encodedBatch) {
        ByteBuffer array = ByteBuffer.wrap(requireNonNull(encodedBatch.value())).position(ARRAY_HEADER_BYTES);
        List<String> lines = new ArrayList<>();
        while (array.hasRemaining()) {
            int length = array.getInt();
            lines.add(new String(array.array(), array.position(), length, charset));
            array.position(array.position() + length);
        }
        return lines;
    }

    private void spill() {
        try {
            if (file == null) {
                file = FileChannel.open(
                        Files.createTempFile(Files.createDirectories(disk.directory), "pgbraid-rows", null),
                        StandardOpenOption.READ,
                        StandardOpenOption.WRITE,
                        StandardOpenOption.DELETE_ON_CLOSE);
            }
            if (file.position() > disk.limitBytes) {
                throw new PgException(
                                SqlState.CONFIGURATION_LIMIT_EXCEEDED,
                                "the rows that the statement moves exceed spill_limit")
                        .withHint("Split it into several statements, or raise the limit.");
            }
            ByteBuffer array = encode();
            spilledSizes.add(array.remaining());
            while (array.hasRemaining()) {
                file.write(array);
            }
            batch.clear();
            batchBytes = 0;
        } catch (IOException failure) {
            throw failed(failure);
        }
    }

    private byte[] read(long position, int bytes) {
        ByteBuffer array = ByteBuffer.allocate(bytes);
        try {
            while (array.hasRemaining()) {
                if (requireNonNull(file).read(array, position + array.position()) < 0) {
                    throw new IOException("unexpected end of file");
                }
            }
            return array.array();
        } catch (IOException failure) {
            throw failed(failure);
        }
    }

    private static PgException failed(IOException failure) {
        return new PgException(
                SqlState.IO_ERROR, "could not use a temporary file of the proxy: " + failure.getMessage());
    }

    @Override
    public void close() {
        try {
            if (file != null) {
                file.close();
            }
        } catch (IOException failure) {
            throw failed(failure);
        }
    }
}
