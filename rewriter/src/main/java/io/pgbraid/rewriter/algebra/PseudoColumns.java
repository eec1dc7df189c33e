package io.pgbraid.rewriter.algebra;

import io.pgbraid.metadata.catalog.Relation;
import io.pgbraid.rewriter.physical.RowPosition;
import java.util.Optional;

/** Columns of a {@link TableRead} that say where a row was read, and that only its node can compute. No query can name them. */
public final class PseudoColumns {
    public static final String NODE = "\0node";
    public static final String SNAPSHOT = "\0snapshot";

    private static final String POSITION = "\0position ";
    private static final String NODE_SQL = "(SELECT node FROM pgbraid.identity)";
    private static final String SNAPSHOT_SQL = "(SELECT pg_catalog.pg_current_snapshot())";

    private PseudoColumns() {}

    /** The text of a {@link RowPosition}. */
    public static String position(Relation table) {
        return POSITION + table.oid();
    }

    public static boolean isPosition(String name) {
        return name.startsWith(POSITION);
    }

    /** Empty for a real column. */
    public static Optional<String> sql(String name, String alias) {
        if (isPosition(name)) {
            return Optional.of(RowPosition.sql(name.substring(POSITION.length()), NODE_SQL, SNAPSHOT_SQL, alias));
        }
        return name.equals(NODE)
                ? Optional.of(NODE_SQL)
                : Optional.of(SNAPSHOT_SQL).filter(sql -> name.equals(SNAPSHOT));
    }
}
