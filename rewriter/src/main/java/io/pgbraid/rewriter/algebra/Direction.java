package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.SortKey;

/** The order of one sort key. */
public record Direction(boolean descending, boolean nullsFirst) {
    public static Direction of(SortKey key) {
        return new Direction(key.descending(), key.nullsFirst());
    }

    public SortKey on(int column) {
        return new SortKey(column, descending, nullsFirst);
    }

    public String print(String key) {
        return on(0).print(column -> key);
    }
}
