package io.pgbraid.rewriter.effect;

/** Something that running a piece of SQL may do. Each may be claimed wrongly, but never left out. */
public enum Effect {
    /** Names a sharded table, itself or through views, where the proxy can route it. */
    SHARDED,
    REFERENCE,
    WRITES_REFERENCE,
    UNSHARDED,
    TEMPORARY,
    SYSTEM_CATALOG,
    /** Calls what works only on the home node: sequences, advisory locks, or code that uses unsharded tables. */
    NEEDS_HOME,
    /** Writes a table with a default that works only on the home node. */
    DEFAULT_NEEDS_HOME,
    /** Calls a routine that was declared with a distribution argument. */
    KEYED_CALL,
    /** Runs code that uses the sharded tables of its node, as the user declared that it may. */
    DECLARED_SHARDS,
    /** Runs code inside a node that would see part of a sharded table. */
    HIDDEN_SHARDS,
    /** Runs code inside a node whose work no route can make right, declared or not. */
    UNROUTABLE,
    CHANGES_SCHEMA,
    /** Runs code that cannot be read, so only the catalog can tell afterwards whether it changed the schema. */
    MAY_CHANGE_SCHEMA,
    /** Runs a command that may itself be DDL, and not only call or fire some. */
    UNKNOWN_COMMAND,
    /** Runs code that commits or rolls back. */
    ENDS_TRANSACTIONS,
    CHANGES_TEMPORARY_OBJECTS,
    WRITES,
    VOLATILE,
    TRANSACTION_TIME,
    /** Runs code that calls pgbraid.now() by name. */
    PINNED_TIME,
    /** Calls a volatile function that no other node may call in its place. */
    UNREPEATABLE,
    CHANGES_SETTINGS,
    /** Changes settings other than by a set_config in the statement's own text. */
    HIDDEN_SETTINGS,
    /** Names pg_settings, an update of which calls set_config. */
    SETTINGS_VIEW,
    /** May leave something in its backend that the proxy can neither read nor clear. */
    LEAVES_STATE,
    /** Leaves such state by a call that has no other effect, and so can be made on every node. */
    SETS_OPTION,
    /** Calls a function in C whose answer may depend on such state. */
    USES_STATE,
    /** Runs dynamic SQL, or code that the proxy cannot read. */
    UNSEEN_CODE,
    /** Has its server read the configuration files again. */
    RELOADS,
    /** Makes or reads a logical replication slot. */
    LOGICAL_SLOT,
    SESSION_LOCKS,
    NOTIFIES,
    DRAWS_SEQUENCES,
    /** Calls currval or lastval in its own text. */
    RECALLS_SEQUENCES
}
