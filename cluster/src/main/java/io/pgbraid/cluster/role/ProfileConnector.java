package io.pgbraid.cluster.role;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.netty.channel.EventLoop;
import io.pgbraid.cluster.pool.Connector;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Startup;
import io.pgbraid.cluster.role.SessionDefaults.Value;
import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.regex.Pattern;

/**
 * Opens a profile's connections. A node knows the role only by its name, and would give it the node's own defaults. So
 * the home node's go into the start-up packet, those that cannot are compared afterwards, and the home node is then asked
 * whether the name still meant the same role.
 */
final class ProfileConnector {
    /** PostgreSQL takes a start-up packet of 10,000 bytes. */
    private static final int MAX_SETTING_BYTES = 9_000;
    /** These change no result on a node: large objects live on the home node. */
    private static final Set<String> MAY_DIFFER = Set.of("lc_messages", "lo_compat_privileges");

    private static final String INVALID_NAME = "42602";
    private static final Set<String> SETTING_ERRORS = Set.of(
            SqlState.UNDEFINED_OBJECT,
            SqlState.INVALID_PARAMETER_VALUE,
            SqlState.INSUFFICIENT_PRIVILEGE,
            SqlState.CANT_CHANGE_RUNTIME_PARAMETER,
            INVALID_NAME);

    private final Profile profile;
    /** What a server does not take at start-up, such as a setting that is newer than its version. */
    private final Map<Node, Set<Value>> rejected = new ConcurrentHashMap<>();

    /** Equal for as long as a new connection would be asked for in the same way. */
    private record Request(String role, Profile.Stage stage, SessionDefaults defaults, List<Value> wanted) {}

    ProfileConnector(Profile profile) {
        this.profile = profile;
    }

    CompletableFuture<NodeConnection> connect(Connector connector, Node node, EventLoop loop) {
        Request request = request(node);
        if (request.stage() == Profile.Stage.DROPPED) {
            return failedFuture(Roles.missing(request.role()).withDetail("It was dropped after this session began."));
        }
        CompletableFuture<NodeConnection> opened = open(connector, node, loop, request);
        return opened.handle((connection, failure) -> failure == null || isAnswer(PgException.from(failure)))
                .thenCompose(answered -> answered ? profile.owner().look() : completedFuture(null))
                .thenComposeAsync(
                        ignored -> {
                            if (request.equals(request(node))) {
                                return opened;
                            }
                            opened.thenAccept(NodeConnection::close);
                            return connect(connector, node, loop);
                        },
                        loop);
    }

    private static boolean isAnswer(PgException failure) {
        return !failure.sqlState().equals(SqlState.UNABLE_TO_CONNECT);
    }

    /** The home node's own connections follow its reloads by themselves, which they would not for a start-up value. */
    private Request request(Node node) {
        SessionDefaults defaults = profile.defaults();
        List<Value> wanted = defaults.values();
        if (profile.owner().isHome(node)) {
            Set<String> outdated = profile.outdatedOnHome();
            wanted = wanted.stream()
                    .filter(value -> outdated.contains(value.name()))
                    .toList();
        }
        return new Request(profile.role(), profile.stage(), defaults, wanted);
    }

    private CompletableFuture<NodeConnection> open(Connector connector, Node node, EventLoop loop, Request request) {
        Set<Value> refused = rejected.computeIfAbsent(node, absent -> ConcurrentHashMap.newKeySet());
        refused.retainAll(new HashSet<>(request.wanted()));
        List<Value> sent = new ArrayList<>();
        List<Value> unsent = new ArrayList<>();
        int bytes = 0;
        for (Value value : request.wanted()) {
            int size = (value.name() + value.value()).getBytes(UTF_8).length + 2;
            if (value.settable() && !refused.contains(value) && bytes + size <= MAX_SETTING_BYTES) {
                sent.add(value);
                bytes += size;
            } else if (!MAY_DIFFER.contains(value.name())) {
                unsent.add(value);
            }
        }
        Map<String, String> settings = new LinkedHashMap<>();
        sent.forEach(value -> settings.put(value.name(), value.value()));
        Startup startup = new Startup(
                request.role(), profile.credential(), settings, profile.owner().serverCharset());
        return connector
                .open(node, startup, loop)
                .handle((connection, failure) -> {
                    if (failure == null) {
                        connection.idleTimer().keepOffWhile(profile::stopsNodeTimers);
                        return requireEqual(connection, unsent);
                    }
                    Optional<Value> culprit = culprit(PgException.from(failure), sent);
                    culprit.ifPresent(refused::add);
                    return culprit.isPresent()
                            ? open(connector, node, loop, request)
                            : CompletableFuture.<NodeConnection>failedFuture(failure);
                })
                .thenCompose(Function.identity());
    }

    /** The error names the setting in every language. A wrong guess is harmless, since its value is then compared. */
    private static Optional<Value> culprit(PgException error, List<Value> sent) {
        if (!SETTING_ERRORS.contains(error.sqlState())) {
            return Optional.empty();
        }
        return sent.stream()
                .filter(value -> Pattern.compile("(?i)(?<![\\w.])" + Pattern.quote(value.name()) + "(?![\\w.])")
                        .matcher(String.valueOf(error.getMessage()))
                        .find())
                .findFirst();
    }

    private static CompletableFuture<NodeConnection> requireEqual(NodeConnection connection, List<Value> expected) {
        if (expected.isEmpty()) {
            return completedFuture(connection);
        }
        return SessionDefaults.valuesOn(
                        connection, expected.stream().map(Value::name).toList())
                .thenApply(result -> {
                    for (int index = 0; index < expected.size(); index++) {
                        String actual = result.rows().get(index)[0];
                        Value wanted = expected.get(index);
                        // A server that lacks one of PostgreSQL's own settings is older, and has nothing to apply it
                        // to.
                        boolean lacksFeature = actual == null && (!wanted.name().contains(".") || !wanted.settable());
                        if (!lacksFeature && !wanted.value().equals(actual)) {
                            throw differs(connection.node(), wanted.name());
                        }
                    }
                    return connection;
                })
                .whenComplete((ignored, failure) -> {
                    if (failure != null) {
                        connection.close();
                    }
                });
    }

    private static PgException differs(Node node, String name) {
        if (name.equals(SessionDefaults.ROLE)) {
            return new PgException(
                            SqlState.INSUFFICIENT_PRIVILEGE,
                            "node " + node.name() + " does not let this session take the role that it began with")
                    .withHint("Connect again.");
        }
        return PgException.refusal(
                "node " + node.name() + " has another " + name
                        + " than the home node, and does not let this role change it",
                "Give both servers the same value, or run GRANT SET ON PARAMETER for the role.");
    }
}
