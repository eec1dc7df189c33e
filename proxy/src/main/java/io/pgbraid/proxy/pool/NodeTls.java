package io.pgbraid.proxy.pool;

import io.netty.handler.ssl.SslContext;

/**
 * How connections to one node are encrypted.
 *
 * @param required false lets a node without TLS be used in the clear
 */
public record NodeTls(SslContext context, boolean required) {}
