package io.pgbraid.rewriter.route;

/** The parts of the proxy that run what cannot be relayed. */
public enum Handler {
    /** A read of several nodes. */
    QUERY,
    EXPLAIN,
    /** A write that needs several nodes, rewriting or values from elsewhere, and CREATE TABLE AS. */
    WRITE,
    /** Every COPY. */
    COPY,
    /** DDL, TRUNCATE, LOCK, DO, and maintenance such as VACUUM. */
    SCHEMA,
    /** A statement that acts on a server or a backend and uses no table, such as SELECT pg_reload_conf(). */
    EVERY_NODE,
    /** pgbraid's own functions and SHOW commands. */
    ADMIN;

    /** Whether nodes do the same work, which need not be part of a transaction, and the home node speaks for all. */
    public boolean repeatsOnNodes() {
        return this == SCHEMA || this == EVERY_NODE || this == ADMIN;
    }
}
