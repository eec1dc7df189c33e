package io.pgbraid.cluster.pool;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.wire.auth.Credential;
import java.nio.charset.Charset;
import java.util.Map;

/**
 * What a new connection tells its node.
 *
 * @param settings in the order in which the node is to apply them
 * @param charset the server's own, since it converts nothing in a start-up packet
 */
public record Startup(String role, Credential credential, Map<String, String> settings, Charset charset) {
    public Startup(String role, Credential credential) {
        this(role, credential, Map.of(), UTF_8);
    }

    /** An application may keep a secret in a setting. */
    @Override
    public String toString() {
        return "Startup[" + role + "]";
    }
}
