package io.pgbraid.rewriter.physical;

import io.pgbraid.metadata.NodeId;

/**
 * The table row behind a row of a cursor, for WHERE CURRENT OF. Its text follows the columns that the client gets.
 *
 * @param table as the cursor's query names it, by its OID on the home node
 * @param part the tableoid, and like the rest as that node spells it
 */
public record RowPosition(long table, NodeId node, String snapshot, String part, String address) {
    public static String sql(String table, String node, String snapshot, String alias) {
        return "pg_catalog.concat_ws(' ', %s, %s, %s, %s.tableoid, %<s.ctid)".formatted(table, node, snapshot, alias);
    }

    public static RowPosition parse(String text) {
        String[] parts = text.split(" ", -1);
        return new RowPosition(
                Long.parseLong(parts[0]), new NodeId(Integer.parseInt(parts[1])), parts[2], parts[3], parts[4]);
    }
}
