package io.pgbraid.rewriter.mode;

/** Where the operators of a query run. */
public enum ExecutorMode {
    /** On the connection's own thread. */
    TP_LOCAL,
    /** On the proxy's workers. */
    AP_LOCAL,
    /** Joins run on the nodes, over rows that the proxy's workers bring them. */
    MPP
}
