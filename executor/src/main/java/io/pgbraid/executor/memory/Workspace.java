package io.pgbraid.executor.memory;

import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;

/**
 * The memory and disk that one primitive of one query may use.
 *
 * @param query this query's memory
 * @param total the memory of all queries
 */
public record Workspace(Budget query, Budget total, SpillSpace disk, Meter meter) {
    public Reservation reserve() {
        return new Reservation(this);
    }

    /** For rows in transit. They count towards the memory of all queries, but make none of this query's structures spill. */
    public Reservation reserveTransit() {
        return new Reservation(new Workspace(new Budget(Long.MAX_VALUE), total, disk, new Meter()));
    }

    /** A spool that stays in memory while there is room. */
    public Spool spool() {
        return new Spool(this, true);
    }

    /** @param residentLimit the bytes beyond which all of it moves to disk */
    public BlockStore blocks(long residentLimit) {
        return new BlockStore(this, residentLimit);
    }

    public RowSet rowSet(List<ColumnType> types) {
        return new RowSet(this, types);
    }

    public Spool diskSpool() {
        return new Spool(this, false);
    }
}
