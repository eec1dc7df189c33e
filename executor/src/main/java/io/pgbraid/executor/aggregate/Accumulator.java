package io.pgbraid.executor.aggregate;

import io.pgbraid.executor.data.Vector;

/** The running state of one aggregate function for many groups, which are numbered from 0. */
public interface Accumulator {
    /** Makes room for this many groups, the new ones empty. */
    void grow(int groups);

    /** Adds a value that is not NULL. */
    void add(int group, Vector values, int row);

    /** Appends the group's result so far. */
    void finish(int group, Vector results);

    long bytes();

    /** What it may allocate for the next rows although it gets no new group. */
    default long growingBytes() {
        return 0;
    }
}
