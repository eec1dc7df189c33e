package io.pgbraid.rewriter.write;

/**
 * Lets the rows that several nodes return for an INSERT be put in the order of its input. PostgreSQL takes a row, stores
 * it and computes its RETURNING before it takes the next, so that list can read a note that the source has made.
 */
public final class InputOrder {
    /** The place of the row that the INSERT has reached, as text. */
    public static final String NOTED = "pg_catalog.current_setting('pgbraid.row_place')";

    private InputOrder() {}

    /** A condition that is true once all earlier rows have been written on their nodes. */
    public static String awaiting(String place) {
        return "pgbraid.await_row(" + place + ")";
    }

    /** The same for a line whose last cell is its place. */
    public static String awaitingLine(String line) {
        return awaiting("CAST(pg_catalog.substring(" + line + ", '([0-9]+)}$') AS bigint)");
    }

    /** A condition that is true, and notes the place. */
    public static String noting(String place) {
        return "pg_catalog.set_config('pgbraid.row_place', " + place + ", true) IS NOT NULL";
    }
}
