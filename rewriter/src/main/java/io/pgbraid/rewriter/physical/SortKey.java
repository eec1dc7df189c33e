package io.pgbraid.rewriter.physical;

import java.util.List;
import java.util.function.IntFunction;

/** A column to order by, under its type's default order and its collation. */
public record SortKey(int column, boolean descending, boolean nullsFirst) {
    public static SortKey ascending(int column) {
        return new SortKey(column, false, false);
    }

    public static List<Integer> columns(List<SortKey> keys) {
        return keys.stream().map(SortKey::column).toList();
    }

    /** The same order of another column. */
    public SortKey on(int otherColumn) {
        return new SortKey(otherColumn, descending, nullsFirst);
    }

    public String print(IntFunction<String> columnName) {
        String nulls = nullsFirst ? " NULLS FIRST" : " NULLS LAST";
        return columnName.apply(column) + (descending ? " DESC" : "") + (nullsFirst == descending ? "" : nulls);
    }
}
