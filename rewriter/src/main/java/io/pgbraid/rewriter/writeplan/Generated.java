package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.catalog.Relation;

/** A cell of a new row that the proxy can fill without the home node's part in the transaction. */
public sealed interface Generated {
    /**
     * The next value of a sequence.
     *
     * @param identity whether it fills an identity column, and so needs no privilege of its own
     */
    record NextValue(Relation sequence, boolean identity) implements Generated {}

    /** A shard key that {@link Uuids} makes. */
    enum Uuid implements Generated {
        RANDOM,
        TIME_ORDERED
    }
}
