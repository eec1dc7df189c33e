package io.pgbraid.executor.memory;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.io.EOFException;
import java.io.File;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.AccessDeniedException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.regex.Pattern;
import org.slf4j.LoggerFactory;

/**
 * Bytes in a file that only its owner can read. It loses its name as soon as it is open, so the operating system frees it
 * even after a crash.
 */
final class SpillFile implements Resource {
    /** Java copies each transfer through direct memory, and keeps that buffer for the thread. */
    private static final int TRANSFER_BYTES = 64 * 1024;

    private static final Pattern FULL = Pattern.compile("No space left on device|(?i:quota exceeded)");

    private final SpillSpace space;
    private final FileChannel channel;
    private long size;

    SpillFile(SpillSpace space) {
        this(space, create(space.directory()));
    }

    SpillFile(SpillSpace space, FileChannel channel) {
        this.space = space;
        this.channel = channel;
    }

    private static FileChannel create(Path directory) {
        try {
            if (!Files.isDirectory(directory)) {
                Files.createDirectories(directory);
            }
            return FileChannel.open(
                    Files.createTempFile(directory, "pgbraid-", ".spill"),
                    StandardOpenOption.READ,
                    StandardOpenOption.WRITE,
                    StandardOpenOption.DELETE_ON_CLOSE);
        } catch (IOException e) {
            throw failure("create", directory, e);
        }
    }

    /** Returns the position of the bytes. */
    long append(ByteBuffer data) {
        space.claim(data.remaining());
        long position = size;
        size += data.remaining();
        overwrite(position, data);
        return position;
    }

    void overwrite(long position, ByteBuffer data) {
        try {
            for (int done = 0; done < data.limit(); ) {
                done += channel.write(window(data, done), position + done);
            }
        } catch (IOException e) {
            throw failure("write to", space.directory(), e);
        }
    }

    ByteBuffer read(long position, int length) {
        ByteBuffer data = ByteBuffer.allocate(length);
        try {
            for (int done = 0; done < length; ) {
                int count = channel.read(window(data, done), position + done);
                if (count < 0) {
                    throw new EOFException("Unexpected end of file");
                }
                done += count;
            }
        } catch (IOException e) {
            throw failure("read", space.directory(), e);
        }
        return data;
    }

    @Override
    public void close() {
        space.release(size);
        size = 0;
        try {
            channel.close();
        } catch (IOException e) {
            LoggerFactory.getLogger(SpillFile.class).warn("could not close a temporary file", e);
        }
    }

    private static ByteBuffer window(ByteBuffer data, int start) {
        return data.slice(start, Math.min(TRANSFER_BYTES, data.limit() - start));
    }

    private static PgException failure(String action, Path directory, IOException cause) {
        String reason = reasonOf(cause);
        String message = "could not " + action + " a temporary file of the proxy: " + reason;
        return FULL.matcher(reason).find() || isFull(directory)
                ? new PgException(SqlState.DISK_FULL, message)
                        .withHint("Free some space in the proxy's spill_directory, or narrow the statement.")
                : new PgException(SqlState.IO_ERROR, message).withHint("Check the proxy's spill_directory.");
    }

    /** Java gives the system's error only as text, which may be in any language. */
    private static boolean isFull(Path directory) {
        File place = directory.toFile();
        return place.getTotalSpace() > 0 && place.getUsableSpace() < TRANSFER_BYTES;
    }

    /** In the system's words, and without the path. Java keeps some of them only as the class of the exception. */
    private static String reasonOf(IOException cause) {
        if (cause instanceof AccessDeniedException) {
            return "Permission denied";
        } else if (cause instanceof NoSuchFileException) {
            return "No such file or directory";
        } else if (cause instanceof FileAlreadyExistsException) {
            return "Not a directory";
        }
        String reason = cause instanceof FileSystemException named ? named.getReason() : cause.getMessage();
        return reason == null ? "Input/output error" : reason;
    }
}
