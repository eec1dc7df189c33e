package io.pgbraid.cluster.pool;

import io.netty.handler.ssl.SslContext;

/** How connections to one node are encrypted. */
public record NodeTls(SslContext context, Order order) {
    /** What is tried. A second attempt follows if the node refuses the first, or its handshake fails. */
    public enum Order {
        TLS_ONLY,
        TLS_THEN_CLEAR,
        CLEAR_THEN_TLS
    }
}
