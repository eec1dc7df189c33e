package io.pgbraid.executor.memory;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.StandardOpenOption;
import org.slf4j.LoggerFactory;

/**
 * Blocks of bytes in a file that only its owner can read. It loses its name as soon as it is open, so the operating
 * system frees it even after a crash.
 */
final class SpillFile implements Resource {
    /** Java copies each transfer through direct memory, and keeps that buffer for the thread. */
    private static final int TRANSFER_BYTES = 256 * 1024;

    private final SpillSpace space;
    private final FileChannel channel;
    private long size;

    record Block(long position, int length) {}

    SpillFile(SpillSpace space) {
        this.space = space;
        try {
            Files.createDirectories(space.directory());
            channel = FileChannel.open(
                    Files.createTempFile(space.directory(), "pgbraid-", ".spill"),
                    StandardOpenOption.READ,
                    StandardOpenOption.WRITE,
                    StandardOpenOption.DELETE_ON_CLOSE);
        } catch (IOException e) {
            throw failure("create", e);
        }
    }

    Block append(byte[] data) {
        space.claim(data.length);
        Block block = new Block(size, data.length);
        size += data.length;
        try {
            for (int done = 0; done < data.length; ) {
                done += channel.write(window(data, done), block.position() + done);
            }
        } catch (IOException e) {
            throw failure("write", e);
        }
        return block;
    }

    byte[] read(Block block) {
        byte[] data = new byte[block.length()];
        try {
            for (int done = 0; done < data.length; ) {
                int count = channel.read(window(data, done), block.position() + done);
                if (count < 0) {
                    throw new EOFException();
                }
                done += count;
            }
        } catch (IOException e) {
            throw failure("read", e);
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

    private static ByteBuffer window(byte[] data, int start) {
        return ByteBuffer.wrap(data, start, Math.min(TRANSFER_BYTES, data.length - start));
    }

    private static PgException failure(String action, IOException cause) {
        return new PgException(SqlState.IO_ERROR, "could not " + action + " a temporary file of the proxy: " + cause);
    }
}
