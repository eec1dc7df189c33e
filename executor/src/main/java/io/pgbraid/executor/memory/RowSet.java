package io.pgbraid.executor.memory;

import io.pgbraid.executor.data.Batch;
import io.pgbraid.executor.data.KeyTable;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The distinct rows seen so far, for a reader that must know at once whether a row is new. The first ones lie in memory.
 * When that is full, the later ones go into a hash table on disk, where a row costs a few system calls however many
 * there are.
 */
public final class RowSet implements Resource {
    private final Workspace workspace;
    private final Reservation memory;
    private final KeyTable resident;
    private @Nullable StoredRowSet stored;

    RowSet(Workspace workspace, List<ColumnType> types) {
        this.workspace = workspace;
        memory = workspace.reserve();
        resident = new KeyTable(types);
    }

    /** Adds the rows, and returns those that were not there yet. */
    public Batch addNew(Batch batch) {
        if (stored == null && memory.tryResize(resident.peakBytesWith(batch))) {
            boolean[] isNew = resident.addAndMarkNew(batch);
            memory.require(resident.bytes(), "the rows of a recursive UNION");
            return batch.filter(row -> isNew[row]);
        }
        if (stored == null) {
            stored = new StoredRowSet(workspace);
        }
        int[] found = resident.find(batch);
        return stored.addNew(batch.filter(row -> found[row] == KeyTable.ABSENT));
    }

    @Override
    public void close() {
        memory.close();
        if (stored != null) {
            stored.close();
        }
    }
}
