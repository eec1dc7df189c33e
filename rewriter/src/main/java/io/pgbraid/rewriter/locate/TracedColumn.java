package io.pgbraid.rewriter.locate;

import io.pgbraid.metadata.catalog.Placement;
import org.jspecify.annotations.Nullable;

/**
 * One column of a table or a query.
 *
 * @param name null if only PostgreSQL knows it
 * @param key null if it is not known to carry shard keys
 * @param padded whether an outer join may put NULL in it
 */
record TracedColumn(@Nullable String name, @Nullable KeyColumn key, boolean padded) {
    static final TracedColumn OPAQUE = new TracedColumn(null, null, false);

    TracedColumn named(@Nullable String newName) {
        return new TracedColumn(newName, key, padded);
    }

    TracedColumn withKey(@Nullable KeyColumn newKey) {
        return new TracedColumn(name, newKey, padded);
    }

    /** The column that these values make as keys of a table; null if they cannot be followed. */
    @Nullable
    KeyColumn storedAs(Placement.Sharded table) {
        if (key == null || padded) {
            return null;
        }
        KeyColumn stored = KeyColumn.ofTable(table).sibling();
        key.leadTo(stored);
        return stored;
    }

    /** The same values, but a filter on them says nothing about the rows that they came from. */
    TracedColumn detached() {
        if (key == null) {
            return this;
        }
        KeyColumn copy = key.sibling();
        key.leadTo(copy);
        return withKey(copy);
    }
}
