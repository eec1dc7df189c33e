package io.pgbraid.metadata.catalog;

import java.util.List;

/** A foreign key between two tables, which are given by their OIDs. The column lists pair up by position. */
public record ForeignKey(
        String name,
        long table,
        List<String> columns,
        long referencedTable,
        List<String> referencedColumns,
        Action onUpdate,
        Action onDelete,
        List<String> columnsSetOnDelete) {
    /** What happens to the referencing rows. */
    public enum Action {
        NO_ACTION,
        RESTRICT,
        CASCADE,
        SET_NULL,
        SET_DEFAULT;

        public boolean changesRows() {
            return this != NO_ACTION && this != RESTRICT;
        }
    }
}
