package io.pgbraid.rewriter.route;

/** What a session must know of a statement besides its route. Each may be claimed wrongly, but never left out. */
public enum Trait {
    /** May write or lock rows, so its node takes part in a two-phase commit. */
    WRITES,
    /** Uses now() or its kin, in its text or through a column default. */
    READS_TRANSACTION_TIME,
    /** A read of sharded tables through a view that uses now(). Only a task can pin the time there. */
    READS_TIME_IN_VIEW,
    /** Calls set_config, itself or through a function. */
    CHANGES_SETTINGS,
    /** May take or release an advisory lock that outlives the transaction. */
    SESSION_LOCKS,
    /** Uses NOTIFY or a temporary relation, so the home node cannot prepare the transaction. */
    UNPREPARABLE,
    /** May create or drop a temporary object. */
    CHANGES_TEMPORARY_OBJECTS,
    /** May call nextval or setval, which always happens on the home node. */
    DRAWS_SEQUENCES
}
