package io.pgbraid.cluster.pool;

/** The kinds of request, by the message that ends their answer. */
enum Request {
    PARSE("1"),
    BIND("2"),
    CLOSE("3"),
    DESCRIBE("Tn"),
    EXECUTE("CIs"),
    SYNC("Z"),
    /** A simple query or a function call. */
    QUERY("Z"),
    /** Sends nothing, and finishes when everything before it has. */
    MARK("");

    private final String finalTypes;

    Request(String finalTypes) {
        this.finalTypes = finalTypes;
    }

    boolean endsWith(byte type) {
        return finalTypes.indexOf(type) >= 0;
    }
}
