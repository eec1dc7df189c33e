package io.pgbraid.proxy.testing;

import java.util.Locale;

/** The tier that runs a query, from the cheapest to the most general. */
public enum Way {
    ONE_NODE,
    PUSH_DOWN_AND_MERGE,
    EXECUTOR,
    NODE_FINISH;

    /** The row by which EXPLAIN names this way. */
    String explainRow() {
        return "Route: " + name().toLowerCase(Locale.ROOT).replace('_', ' ');
    }
}
