package io.pgbraid.rewriter.effect;

import java.util.Collections;
import java.util.EnumSet;
import java.util.Set;

/** Something that running a piece of SQL may do. Each may be claimed wrongly, but never left out. */
public enum Effect {
    /** Names a sharded table, itself or through views, where the proxy can route it. */
    SHARDED,
    REFERENCE,
    WRITES_REFERENCE,
    /** Locks rows of a reference table, which counts only on the home node's copy. */
    LOCKS_REFERENCE,
    /** Locks them against the checks of foreign keys on other nodes, as only the proxy can. */
    LOCKS_EVERY_COPY,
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
    /** Has the former, and only a task can watch for it. */
    NEEDS_SCHEMA_WATCH,
    /** Runs a command that may itself be DDL, and not only call or fire some. */
    UNKNOWN_COMMAND,
    /** Runs code that may catch the error of a lock timeout, as {@code EXCEPTION WHEN OTHERS} does. */
    CATCHES_TIMEOUTS,
    /** Runs code that commits or rolls back. */
    ENDS_TRANSACTIONS,
    CHANGES_TEMPORARY_OBJECTS,
    /** May write or lock rows, so its node takes part in a two-phase commit. */
    WRITES,
    VOLATILE,
    /** Uses now() or its kin, in its text, a view or a column default. */
    TRANSACTION_TIME,
    /** Needs the transaction's time to be one on all nodes: it has the former, or runs code that calls pgbraid.now(). */
    PINNED_TIME,
    /** Runs code inside a node that calls now(), which there is the time at which the node joined the transaction. */
    NODE_TIME,
    /** Inserts into a sharded table whose BEFORE trigger has the former, and so may store that time in the row. */
    STAMPS_ROWS,
    /** Fires an undeclared trigger of a sharded table that reads a transition table, which holds one node's rows. */
    READS_TRANSITION_TABLE,
    /** A read of sharded tables through a view that uses now(). Only a task can pin the time there. */
    TIME_IN_VIEW,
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
    /** May take an advisory lock that outlives the transaction. */
    SESSION_LOCKS,
    /** May release one. */
    RELEASES_LOCKS,
    /** May run LISTEN or UNLISTEN. */
    LISTENS,
    NOTIFIES,
    /** Uses NOTIFY or a temporary object, so the home node cannot prepare the transaction. */
    UNPREPARABLE,
    /** May call nextval or setval, which always happens on the home node. */
    DRAWS_SEQUENCES,
    /** Calls currval or lastval in its own text. */
    RECALLS_SEQUENCES;

    private static final Set<Effect> CONCERN_SESSION = EnumSet.of(
            WRITES,
            PINNED_TIME,
            NODE_TIME,
            TIME_IN_VIEW,
            CHANGES_SETTINGS,
            HIDDEN_SETTINGS,
            LEAVES_STATE,
            UNSEEN_CODE,
            RELOADS,
            SESSION_LOCKS,
            RELEASES_LOCKS,
            LISTENS,
            UNPREPARABLE,
            NEEDS_SCHEMA_WATCH,
            CHANGES_TEMPORARY_OBJECTS,
            DRAWS_SEQUENCES);

    /**
     * Those of a statement's effects, or of what they imply, that its session must act on. The others are spent once
     * the route is chosen, so a plain read has none.
     */
    public static Set<Effect> concerningSession(Set<Effect> effects) {
        Set<Effect> kept = EnumSet.noneOf(Effect.class);
        for (Effect effect : effects) {
            kept.add(effect);
            switch (effect) {
                case TRANSACTION_TIME -> kept.add(PINNED_TIME);
                case NOTIFIES, TEMPORARY, CHANGES_TEMPORARY_OBJECTS -> kept.add(UNPREPARABLE);
                default -> {}
            }
        }
        kept.retainAll(CONCERN_SESSION);
        return Collections.unmodifiableSet(kept);
    }
}
