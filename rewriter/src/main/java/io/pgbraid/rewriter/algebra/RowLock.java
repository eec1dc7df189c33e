package io.pgbraid.rewriter.algebra;

import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;

/**
 * The lock that a query takes on the rows of one table, and how such a row is found again.
 *
 * @param rank of the tables that make up one result row, the lowest is locked first
 * @param byAddress whether the role may read the rows' addresses, and follow them to newer versions
 * @param key columns that tell the rows apart, or none
 * @param referable the columns whose change matters to FOR KEY SHARE
 */
public record RowLock(
        String strength,
        String waiting,
        int rank,
        boolean byAddress,
        List<NamedColumn> key,
        List<NamedColumn> referable,
        boolean partitioned) {
    /** A column of the locked table. */
    public record NamedColumn(String name, ColumnType type) {}

    /** Such as {@code FOR UPDATE SKIP LOCKED}. */
    public String clause() {
        return ("FOR " + strength + " " + waiting).strip();
    }

    public boolean skipsLocked() {
        return waiting.equals("SKIP LOCKED");
    }

    public boolean isKeyShare() {
        return strength.equals("KEY SHARE");
    }
}
