package io.pgbraid.metadata.catalog;

import java.util.List;
import java.util.Set;

/**
 * An index, which may stand behind a primary key, a unique constraint or an exclusion constraint.
 *
 * @param columns the key columns in order, without INCLUDE; an expression is the empty string
 * @param equalColumns the columns that a unique or exclusion index compares by plain equality
 * @param method btree, hash, gin and so on
 */
public record Index(
        String name, Kind kind, List<String> columns, Set<String> equalColumns, String method, boolean partial) {
    /** What the index enforces. */
    public enum Kind {
        PRIMARY_KEY,
        UNIQUE,
        EXCLUSION,
        PLAIN
    }

    public boolean isUnique() {
        return kind == Kind.PRIMARY_KEY || kind == Kind.UNIQUE;
    }
}
