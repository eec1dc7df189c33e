package io.pgbraid.executor.memory;

import static java.util.Objects.requireNonNull;

import io.pgbraid.executor.data.Batch;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A list of batches, of which the later ones may lie on disk. Each can be read any number of times. */
public final class Spool implements Resource {
    /** The objects around a column's arrays, which count when batches are of one row. */
    private static final int OVERHEAD_BYTES = 64;

    private final Workspace workspace;
    private final Reservation memory;
    private final List<Batch> resident = new ArrayList<>();
    private boolean hasRoom;
    private long residentBytes;
    private long largestBytes;
    private long rows;
    private Batch shape = Batch.EMPTY;
    private @Nullable BlockFile file;

    Spool(Workspace workspace, boolean mayUseMemory) {
        this.workspace = workspace;
        memory = workspace.reserve();
        hasRoom = mayUseMemory;
    }

    public void add(Batch batch) {
        if (batch.isEmpty()) {
            return;
        }
        long bytes = batch.bytes() + (long) OVERHEAD_BYTES * (1 + batch.width());
        rows += batch.rows();
        largestBytes = Math.max(largestBytes, bytes);
        // It leaves most memory to hash tables, since reading a file back in order is cheap.
        hasRoom = hasRoom && residentBytes < workspace.query().limit() / 4 && memory.tryResize(residentBytes + bytes);
        if (hasRoom) {
            resident.add(batch);
            residentBytes += bytes;
        } else {
            write(batch);
        }
    }

    private void write(Batch batch) {
        if (file == null) {
            file = new BlockFile(workspace.disk());
            shape = batch.fresh();
        }
        ByteBuffer bytes = batch.serialize();
        file.append(bytes);
        workspace.meter().addSpilled(bytes.limit());
    }

    public int batches() {
        return resident.size() + (file == null ? 0 : file.blocks());
    }

    public long rows() {
        return rows;
    }

    public boolean hasSpilled() {
        return file != null;
    }

    /** What a reader must have room for. */
    public long largestBatchBytes() {
        return largestBytes;
    }

    public Batch get(int index) {
        return index < resident.size()
                ? resident.get(index)
                : shape.deserialize(requireNonNull(file).read(index - resident.size()));
    }

    @Override
    public void close() {
        resident.clear();
        memory.close();
        if (file != null) {
            file.close();
            file = null;
        }
    }
}
