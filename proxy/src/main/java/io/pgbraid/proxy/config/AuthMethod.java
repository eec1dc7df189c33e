package io.pgbraid.proxy.config;

/** How clients prove who they are. */
public enum AuthMethod {
    SCRAM,
    /** No proof at all, so it is allowed on loopback only. */
    TRUST
}
