package io.pgbraid.rewriter.algebra;

import io.pgbraid.metadata.NodeId;
import io.pgbraid.rewriter.physical.ColumnType;
import java.util.List;
import java.util.Optional;

/**
 * The lock that a query takes on the rows of one table, and how such a row is found again.
 *
 * @param rank of the tables that make up one result row, the lowest is locked first
 * @param byAddress whether the role may read the rows' addresses, and follow them to newer versions
 * @param key columns that tell the rows apart, or none
 * @param referable the columns whose change matters to FOR KEY SHARE
 * @param copies present if other nodes must lock their copies of the row too
 */
public record RowLock(
        String strength,
        String waiting,
        int rank,
        boolean byAddress,
        List<NamedColumn> key,
        List<NamedColumn> referable,
        boolean partitioned,
        Optional<Copies> copies) {
    /** @param keys the sets of columns that foreign keys refer to, any of which finds the row unless it has a NULL */
    public record Copies(List<NodeId> nodes, List<List<NamedColumn>> keys) {}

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
