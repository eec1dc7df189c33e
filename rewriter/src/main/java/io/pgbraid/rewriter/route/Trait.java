package io.pgbraid.rewriter.route;

/** What a session must know of a statement besides its route. Each may be claimed wrongly, but never left out. */
public enum Trait {
    /** May write or lock rows, so its node takes part in a two-phase commit. */
    WRITES,
    /** Uses now() or its kin, in its text or through a column default. */
    READS_TRANSACTION_TIME,
    /** A read of sharded tables through a view that uses now(). Only a task can pin the time there. */
    READS_TIME_IN_VIEW,
    /** May change settings other than by being a SET. */
    CHANGES_SETTINGS,
    /** With the former: its own calls of set_config do not tell all that it changes. */
    CHANGES_HIDDEN_SETTINGS,
    /** May leave something on its connection that the proxy can neither read nor clear, such as a named dblink. */
    LEAVES_STATE,
    /** Runs code that the proxy cannot read, which may also lock, listen or make temporary objects. */
    RUNS_UNSEEN_CODE,
    /** Calls pg_reload_conf. */
    RELOADS,
    /** May take or release an advisory lock that outlives the transaction. */
    SESSION_LOCKS,
    /** Uses NOTIFY or a temporary relation, so the home node cannot prepare the transaction. */
    UNPREPARABLE,
    /** Runs code that cannot be read. Only a task can watch whether it changes the schema. */
    MAY_CHANGE_SCHEMA,
    /** May create or drop a temporary object. */
    CHANGES_TEMPORARY_OBJECTS,
    /** May call nextval or setval, which always happens on the home node. */
    DRAWS_SEQUENCES
}
