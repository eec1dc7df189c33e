package io.pgbraid.proxy.metrics;

import java.util.Locale;

/** The way that a statement took, as the label {@code route} shows it. */
public enum RouteKind {
    /** Relayed unchanged to a single node. */
    ONE_NODE,
    /** A read that the proxy planned across nodes. */
    QUERY,
    /** A write that the proxy split or repeated across nodes. */
    WRITE,
    COPY,
    SCHEMA,
    ADMIN,
    /** Transaction control, settings, cursors and the like. */
    SESSION;

    public String label() {
        return name().toLowerCase(Locale.ROOT);
    }
}
