package io.pgbraid.executor.memory;

import static java.util.Objects.requireNonNull;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.ByteSink;
import io.pgbraid.executor.data.Vector;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A list of batches, of which the later ones may lie on disk. Each can be read any number of times. */
public final class Spool implements Resource {
    private final Workspace workspace;
    private final Reservation memory;
    private final List<Batch> resident = new ArrayList<>();
    private final List<Stored> stored = new ArrayList<>();
    private boolean hasRoom;
    private long residentBytes;
    private long rows;
    private Batch shape = Batch.EMPTY;
    private @Nullable SpillFile file;

    private record Stored(int rows, SpillFile.Block block) {}

    Spool(Workspace workspace, boolean mayUseMemory) {
        this.workspace = workspace;
        memory = workspace.reserve();
        hasRoom = mayUseMemory;
    }

    public void add(Batch batch) {
        if (batch.isEmpty()) {
            return;
        }
        rows += batch.rows();
        if (hasRoom) {
            resident.add(batch);
            residentBytes += batch.bytes();
            // It leaves most memory to hash tables, since reading a file back in order is cheap.
            hasRoom = memory.tryResize(residentBytes)
                    && residentBytes < workspace.query().limit() / 4;
        } else {
            write(batch);
        }
    }

    private void write(Batch batch) {
        if (file == null) {
            file = new SpillFile(workspace.disk());
            shape = batch.fresh();
        }
        ByteSink out = new ByteSink((int) Math.min(batch.bytes(), 1 << 20));
        for (int i = 0; i < batch.width(); i++) {
            batch.column(i).write(out);
        }
        stored.add(new Stored(batch.rows(), file.append(out.toArray())));
        workspace.meter().addSpilled(out.size());
    }

    public int batches() {
        return resident.size() + stored.size();
    }

    public long rows() {
        return rows;
    }

    public Batch get(int index) {
        if (index < resident.size()) {
            return resident.get(index);
        }
        Stored entry = stored.get(index - resident.size());
        ByteBuffer in = ByteBuffer.wrap(requireNonNull(file).read(entry.block()));
        Vector[] columns = new Vector[shape.width()];
        for (int i = 0; i < columns.length; i++) {
            columns[i] = shape.column(i).fresh(entry.rows());
            columns[i].read(in, entry.rows());
        }
        return new Batch(entry.rows(), columns);
    }

    @Override
    public void close() {
        resident.clear();
        stored.clear();
        memory.close();
        if (file != null) {
            file.close();
        }
    }
}
