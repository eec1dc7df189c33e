package io.pgbraid.proxy.config;

/** A fault in the configuration, worded for the operator. It never holds a secret. */
public final class ConfigException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    public ConfigException(String message) {
        super(message);
    }
}
