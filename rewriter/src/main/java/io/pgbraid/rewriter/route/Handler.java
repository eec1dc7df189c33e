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
    /** pgbraid's own functions and SHOW commands. */
    ADMIN
}
