package io.pgbraid.metadata.catalog;

import io.pgbraid.metadata.Quoting;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * A table, view or sequence of the user's, by its OID on the home node. Temporary and system relations are left out.
 *
 * @param placement a partition or inheriting table has that of its parent
 * @param foreignKeys those that leave this table; {@link Catalog#foreignKeysTo} has those that arrive
 * @param parents the tables that it is a partition of, or inherits from
 * @param checks the fully qualified expressions of its CHECK constraints, and a call of each function in its domains
 *     and indexes
 * @param forcesRowSecurity whether its policies hold for its owner too
 * @param rules its CREATE RULE statements, without the one that makes it a view
 */
public record Relation(
        long oid,
        String schema,
        String name,
        Kind kind,
        String owner,
        Placement placement,
        List<Column> columns,
        List<Index> indexes,
        List<ForeignKey> foreignKeys,
        List<Trigger> triggers,
        List<Long> parents,
        List<String> checks,
        boolean rowSecurity,
        boolean forcesRowSecurity,
        List<Policy> policies,
        List<String> rules,
        Optional<View> view,
        Optional<Sequence> sequence) {
    /** The kinds of relation that a statement can read. */
    public enum Kind {
        TABLE,
        PARTITIONED_TABLE,
        FOREIGN_TABLE,
        VIEW,
        MATERIALIZED_VIEW,
        SEQUENCE
    }

    /** Quoted, so it can be put in SQL. */
    public String qualifiedName() {
        return Quoting.qualified(schema, name);
    }

    public Optional<Column> column(String columnName) {
        return columns.stream()
                .filter(column -> column.name().equals(columnName))
                .findFirst();
    }

    /** Empty if it has none. */
    public List<Column> primaryKey() {
        return indexes.stream()
                .filter(index -> index.kind() == Index.Kind.PRIMARY_KEY)
                .flatMap(index -> index.columns().stream())
                .map(columnName -> column(columnName).orElseThrow())
                .toList();
    }

    /** The sets of plain columns that no two rows share, nulls apart. */
    public List<List<String>> uniqueKeys() {
        return indexes.stream()
                .filter(index ->
                        index.isUnique() && !index.partial() && !index.columns().contains(""))
                .map(Index::columns)
                .toList();
    }

    public boolean isTable() {
        return kind == Kind.TABLE || kind == Kind.PARTITIONED_TABLE;
    }

    public boolean isSharded() {
        return placement instanceof Placement.Sharded;
    }

    /** Whether a node still holds rows of it that have moved away. */
    public boolean hasOrphans() {
        return sharding().flatMap(sharded -> sharded.map().orphans()).isPresent();
    }

    /** Whether it is a view that the proxy leaves to the nodes if it can, to keep its owner's rights or its barrier. */
    public boolean isReadByNodes(String role) {
        return view.filter(known -> known.securityBarrier() || (!known.securityInvoker() && !owner.equals(role)))
                .isPresent();
    }

    public boolean isReference() {
        return placement instanceof Placement.Reference;
    }

    public boolean isUnsharded() {
        return placement instanceof Placement.Unsharded;
    }

    public Optional<Placement.Sharded> sharding() {
        return placement instanceof Placement.Sharded sharded ? Optional.of(sharded) : Optional.empty();
    }

    @Override
    public int hashCode() {
        return Long.hashCode(oid);
    }

    /** Like snapshots, relations are equal only if they are the same object. */
    @Override
    public boolean equals(@Nullable Object other) {
        return this == other;
    }

    @Override
    public String toString() {
        return schema + "." + name;
    }
}
