package io.pgbraid.rewriter.writeplan;

import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.catalog.Relation;
import java.util.List;
import java.util.Optional;

/**
 * What matters when a write on several nodes meets the rows of other transactions.
 *
 * @param catchesErrors whether it runs code that may catch the error of giving up at a lock
 * @param chosen for each table whose rows it would follow to another node on one server
 * @param countsRows whether its command tag counts only chosen rows
 */
public record Locking(boolean catchesErrors, List<Chosen> chosen, boolean countsRows) {
    public static final Locking PLAIN = new Locking(false, List.of(), false);

    /**
     * Queries for the rows that the write chooses. They run only if a row has left a node while the write ran.
     *
     * @param named the table, or a view of it
     * @param addresses returns the tableoid and the ctid of each, with a blank between them; empty for a view
     */
    public record Chosen(
            Relation table, Relation named, Optional<StatementTemplate> addresses, StatementTemplate count) {
        public String mayReadAddresses() {
            return "pg_catalog.has_table_privilege(" + Quoting.literal(named.qualifiedName()) + ", 'SELECT')";
        }

        /** A write that reads no column needs no such privilege. */
        public String mayCount() {
            return "pg_catalog.has_any_column_privilege(" + Quoting.literal(named.qualifiedName()) + ", 'SELECT')";
        }
    }
}
