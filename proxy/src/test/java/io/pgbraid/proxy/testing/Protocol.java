package io.pgbraid.proxy.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.testing.Response;
import io.pgbraid.testing.WireClient;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The ways in which a client can send a statement. */
public enum Protocol {
    SIMPLE,
    EXTENDED,
    /** Extended, with binary results. */
    BINARY;

    private static final int LARGE_CHUNK = 65536;

    /** COPY is always a simple query. Outside {@link #SIMPLE}, its data comes a byte at a time. */
    Response send(WireClient client, Case.Step step) {
        if (step.sql().startsWith("COPY")) {
            return client.copy(step.sql(), step.copyData().getBytes(UTF_8), this == SIMPLE ? LARGE_CHUNK : 1);
        }
        List<@Nullable String> parameters = step.parameters();
        if (this == SIMPLE && parameters == null) {
            return client.simple(step.sql());
        }
        return client.extended(step.sql(), this == BINARY, parameters == null ? List.of() : parameters);
    }
}
