package io.pgbraid.proxy.config;

/** How log lines are written. */
public enum LogFormat {
    PLAIN,
    JSON
}
