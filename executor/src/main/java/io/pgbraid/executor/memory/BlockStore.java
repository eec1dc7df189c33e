package io.pgbraid.executor.memory;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Numbered blocks of bytes that can be read in any order, such as the rows that a cursor has passed. They lie in memory
 * until they are too many, and then all on disk. The caller can tell which calls wait for the disk, and so keep them off
 * an event loop. Any thread may call.
 */
public final class BlockStore implements Resource {
    private static final int ARRAY_BYTES = 24;

    private final SpillSpace disk;
    private final Reservation memory;
    private final long residentLimit;
    private final List<byte[]> resident = new ArrayList<>();

    private @Nullable BlockFile file;
    private volatile boolean onDisk;
    private long residentBytes;
    private boolean closed;

    BlockStore(Workspace workspace, long residentLimit) {
        this.disk = workspace.disk();
        this.memory = workspace.reserve();
        this.residentLimit = residentLimit;
    }

    /** Whether {@link #get} and {@link #close} wait for the disk. */
    public boolean isOnDisk() {
        return onDisk;
    }

    /** Adds the block if memory has room for it. If not, the caller must call {@link #spill}. */
    public boolean tryAdd(byte[] block) {
        if (onDisk) {
            return false;
        }
        synchronized (this) {
            checkOpen();
            residentBytes += block.length + ARRAY_BYTES;
            onDisk = residentBytes > residentLimit || !memory.tryResize(residentBytes);
            return !onDisk && resident.add(block);
        }
    }

    /** Adds the block on disk, and waits for that. Returns its number. */
    public synchronized int spill(byte[] block) {
        checkOpen();
        if (file == null) {
            file = new BlockFile(disk);
        }
        resident.add(block);
        for (byte[] each : resident) {
            file.append(ByteBuffer.wrap(each));
        }
        resident.clear();
        memory.close();
        onDisk = true;
        return file.blocks() - 1;
    }

    public synchronized byte[] get(int index) {
        checkOpen();
        return file == null ? resident.get(index) : file.read(index).array();
    }

    private void checkOpen() {
        if (closed) {
            throw new PgException(SqlState.QUERY_CANCELED, "the statement has ended");
        }
    }

    @Override
    public synchronized void close() {
        closed = true;
        resident.clear();

        memory.close();
        if (file != null) {
            file.close();
        }
    }
}
