package io.pgbraid.executor.memory;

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

    /** A spool that stays in memory while there is room. */
    public Spool spool() {
        return new Spool(this, true);
    }

    /** @param residentLimit the bytes beyond which all of it moves to disk */
    public BlockStore blocks(long residentLimit) {
        return new BlockStore(this, residentLimit);
    }

    public Spool diskSpool() {
        return new Spool(this, false);
    }
}
