package io.pgbraid.metadata.catalog;

import java.util.Optional;
import java.util.OptionalLong;

/**
 * A live column of a relation.
 *
 * @param number its attnum on the home node
 * @param type the OID of its type on the home node
 * @param typeName the type as SQL spells it, with its modifier, and qualified unless it is built in
 * @param collation quoted and qualified; empty if the type has none or the column uses the database's
 * @param defaultExpression fully qualified; the domain's if the column has none; for a generated column, its formula
 * @param sequence the sequence behind an identity column, or the one that the default draws from
 */
public record Column(
        String name,
        int number,
        int type,
        String typeName,
        int typeModifier,
        Optional<String> collation,
        boolean notNull,
        Optional<String> defaultExpression,
        Generation generation,
        OptionalLong sequence) {
    /** How the server fills the column, beyond a plain default. */
    public enum Generation {
        NONE,
        IDENTITY_BY_DEFAULT,
        IDENTITY_ALWAYS,
        /** GENERATED ALWAYS AS (formula). */
        COMPUTED
    }

    public boolean isIdentity() {
        return generation == Generation.IDENTITY_BY_DEFAULT || generation == Generation.IDENTITY_ALWAYS;
    }

    public boolean isComputed() {
        return generation == Generation.COMPUTED;
    }
}
