package io.pgbraid.cluster.role;

import io.pgbraid.cluster.role.SessionDefaults.Value;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * Works out the defaults of a role that the home node cannot be asked about. They are those that it gave another role,
 * with the role's own settings on top, provided that these cover all of the other's. Thread-safe.
 */
final class ServerDefaults {
    private static final int MAX_SAMPLES = 32;

    /** These describe one connection or one machine, so {@code pgbraid.session_defaults} leaves them out as well. */
    private static final Set<String> NOT_PASSED_ON =
            Set.of("client_encoding", "application_name", "default_tablespace", "temp_tablespaces");

    /** By the names of the settings that the sampled role had of its own. */
    private final Map<Set<String>, SessionDefaults> samples = new HashMap<>();

    private long configuration;

    /** @param readAt the {@link HomeState#configuration} that the values were read under */
    synchronized void learn(Role role, SessionDefaults read, long readAt) {
        if (readAt > configuration) {
            configuration = readAt;
            samples.clear();
        }
        if (readAt == configuration
                && (samples.size() < MAX_SAMPLES || role.settings().isEmpty())) {
            samples.put(role.settings().keySet(), read);
        }
    }

    synchronized Optional<SessionDefaults> of(Role role) {
        return samples.entrySet().stream()
                .filter(sample -> role.settings().keySet().containsAll(sample.getKey()))
                .findFirst()
                .map(sample -> withOwnSettings(sample.getValue(), role));
    }

    private static SessionDefaults withOwnSettings(SessionDefaults sample, Role role) {
        Map<String, Value> values = new LinkedHashMap<>();
        sample.values().forEach(value -> values.put(value.name(), value));
        role.settings().forEach((name, value) -> {
            if (!NOT_PASSED_ON.contains(name)) {
                values.put(name, new Value(name, value, true));
            }
        });
        // The role goes last, since it may lack the right to set the others.
        Optional.ofNullable(values.remove(SessionDefaults.ROLE)).ifPresent(last -> values.put(last.name(), last));
        return new SessionDefaults(List.copyOf(values.values()));
    }
}
