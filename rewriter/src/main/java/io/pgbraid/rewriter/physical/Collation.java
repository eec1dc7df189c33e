package io.pgbraid.rewriter.physical;

/**
 * How text compares.
 *
 * @param name as written after COLLATE, quoted and qualified
 * @param deterministic whether only equal bytes are equal
 * @param bytewise whether the order is that of the bytes that the proxy sees: a C-like collation, with the client
 *     encoding equal to the server's
 */
public record Collation(String name, boolean deterministic, boolean bytewise) {
    public static final Collation C = new Collation("pg_catalog.\"C\"", true, true);

    public static Collation databaseDefault(boolean bytewise) {
        return new Collation("pg_catalog.\"default\"", true, bytewise);
    }
}
