package io.pgbraid.cluster.snapshot;

import io.pgbraid.metadata.value.SnapshotNeed;

/** The ways to meet a {@link SnapshotNeed}, and the one place that chooses among them. */
enum SnapshotProtocol {
    /** The reads take their own snapshots, together. See {@link BindSnapshot}. */
    BARRIER_AROUND_BINDS,
    /** The statements take their own snapshots as they start to run, together. See {@link StreamSnapshot}. */
    BARRIER_AROUND_STARTS,
    /** The transaction keeps one snapshot on each node, or is made to. See {@link TransactionSnapshot}. */
    REPEATABLE_READ,
    /** A portal keeps the snapshot, in a transaction that does not. See {@link AnchoredSnapshot}. */
    ANCHOR_PORTAL;

    /** What a statement has to go on when it states a need. */
    enum Footing {
        /** Under READ COMMITTED, with no snapshot that lasts. */
        NONE,
        /** The same, but the statement is its whole transaction and only reads, and no node has heard of it. */
        UNSTARTED_LONE_READ,
        /** It, or the statement that it is a step of, already has an anchor portal. */
        ANCHORED,
        /** Its transaction keeps one snapshot. */
        KEPT
    }

    static SnapshotProtocol choose(SnapshotNeed need, Footing footing) {
        if (need instanceof SnapshotNeed.Streams) {
            return BARRIER_AROUND_STARTS;
        }
        if (need instanceof SnapshotNeed.WriteSteps) {
            // A write cannot be made REPEATABLE READ: it would fail on rows that others change, where it must follow
            // them.
            return ANCHOR_PORTAL;
        }
        if (need instanceof SnapshotNeed.WholeTransaction) {
            return REPEATABLE_READ;
        }
        return switch (footing) {
            case KEPT -> REPEATABLE_READ;
            case ANCHORED -> ANCHOR_PORTAL;
            // REPEATABLE READ lets each read be a plain portal, where otherwise a function would have to open it.
            case UNSTARTED_LONE_READ ->
                need instanceof SnapshotNeed.OneReadEach ? BARRIER_AROUND_BINDS : REPEATABLE_READ;
            case NONE -> need instanceof SnapshotNeed.LateReads ? ANCHOR_PORTAL : BARRIER_AROUND_BINDS;
        };
    }
}
