package io.pgbraid.cluster.role;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Timeouts;
import io.pgbraid.metadata.catalog.TextArray;
import io.pgbraid.metadata.value.NodeQuery;
import io.pgbraid.metadata.value.NodeResult;
import io.pgbraid.metadata.value.Parameter;
import java.nio.charset.Charset;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/**
 * The values that a role's session starts with on the home node, for the settings that can affect a result. Other servers
 * get them in the start-up packet, which outranks their own configuration and is what RESET goes back to.
 */
public record SessionDefaults(List<Value> values) {
    static final SessionDefaults UNKNOWN = new SessionDefaults(List.of());
    static final String ROLE = "role";

    /** The connection's own settings are back in force after the ROLLBACK. */
    private static final String SET_ASIDE = "BEGIN ISOLATION LEVEL READ COMMITTED; SET SESSION AUTHORIZATION DEFAULT;"
            + " RESET ROLE; RESET ALL; SET LOCAL statement_timeout = 0; SET LOCAL client_encoding = 'UTF8'";

    /** @param settable whether the role has the right to set it */
    public record Value(String name, String value, boolean settable) {
        /** An application may keep a secret in a setting. */
        @Override
        public String toString() {
            return "Value[" + name + "]";
        }
    }

    /** @param named further settings to include: the application's own, and those that the role was given */
    static CompletableFuture<SessionDefaults> read(NodeConnection home, Collection<String> named) {
        return query(home, "SELECT * FROM pgbraid.session_defaults($1)", named)
                .thenApply(result -> new SessionDefaults(result.rows().stream()
                        .map(row -> new Value(row[0], row[1], row[2].equals("t")))
                        .toList()));
    }

    /** The defaults of an idle connection for these names, in order, with null for one that its server lacks. */
    static CompletableFuture<NodeResult> valuesOn(NodeConnection connection, List<String> names) {
        return query(
                connection,
                "SELECT pg_catalog.current_setting(name, true) FROM pg_catalog.unnest($1::pg_catalog.text[]) name",
                names);
    }

    private static CompletableFuture<NodeResult> query(
            NodeConnection connection, String sql, Collection<String> names) {
        Charset own = connection.charset();
        connection.useCharset(UTF_8);
        CompletableFuture<NodeResult> setAside = Requests.simple(connection, SET_ASIDE);
        CompletableFuture<NodeResult> answer =
                Requests.run(connection, NodeQuery.of(sql, Parameter.text(TextArray.format(names), UTF_8)));
        return Requests.simple(connection, "ROLLBACK")
                .whenComplete((ignored, failure) -> connection.useCharset(own))
                .thenCompose(ignored -> setAside)
                .thenCompose(ignored -> answer);
    }

    /** See {@link Timeouts#needsNodeTimerStopped}. It is assumed until the defaults are known. */
    boolean needNodeTimerStopped() {
        return values.isEmpty()
                || values.stream().anyMatch(value -> Timeouts.needsNodeTimerStopped(value.name(), value.value()));
    }

    /** Those that a running session can take over. It keeps its role. */
    public List<Value> changedSince(SessionDefaults earlier) {
        return values.stream()
                .filter(value -> value.settable() && !value.name().equals(ROLE) && !earlier.values.contains(value))
                .toList();
    }
}
