package io.pgbraid.metadata;

/** Why a statement failed for no fault of its own, so that the proxy may run it again if its client has seen nothing. */
public enum RetryCause {
    /** Rows of one of its tables went to another node while it ran. */
    TABLE_MOVED,
    /** Its connection to a replica broke. It has changed nothing, and the primary can answer it. */
    REPLICA_LOST,
    /** It waited for a node that has gone down, and may be able to do without it. It has changed nothing. */
    NODE_DOWN,
    /** It waited so long while it took its snapshots, as for the lock of an index, that they may not agree. */
    SNAPSHOT_LAPSED,
    /** A sequence is being changed, and the values that it had drawn have reached no node in time. */
    SEQUENCE_CHANGED,
    /** The rows that its joins were to send to nodes did not fit. Joined in the proxy, they can spill. */
    SHIPMENT_TOO_LARGE,
    /** It gives up its locks, so that a deadlock ends without a victim. */
    STEP_BACK
}
