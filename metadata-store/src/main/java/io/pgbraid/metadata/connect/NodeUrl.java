package io.pgbraid.metadata.connect;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.net.URLDecoder;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Where a node is, and the credentials for control work on it. Its text never shows the password.
 *
 * @param options the URL's other parameters, such as sslmode, under libpq's names
 * @param others the node's further servers, if the URL lists several; any of them all may be the primary
 */
public record NodeUrl(
        String user,
        Optional<String> password,
        String host,
        int port,
        String database,
        Map<String, String> options,
        List<NodeUrl> others) {
    private static final int DEFAULT_PORT = 5432;
    private static final int MAX_PORT = 65535;
    private static final Set<String> OPTIONS = Set.of("sslmode", "sslrootcert", "sslcert", "sslkey");
    private static final Pattern FORM = Pattern.compile("postgres(?:ql)?://"
            + "(?:(?<user>[^:@/]*)(?::(?<password>[^/]*))?@)?"
            + "(?<servers>[^/?@]+)"
            + "(?:/(?<database>[^?@]*))?(?:\\?(?<query>.*))?");

    private static final Pattern SERVER =
            Pattern.compile("(?:\\[(?<address>[0-9A-Fa-f:.]+)]|(?<host>[\\w.-]+))(?::(?<port>\\d{1,5}))?");

    public NodeUrl {
        options = Map.copyOf(options);
        others = List.copyOf(others);
    }

    public NodeUrl(
            String user,
            Optional<String> password,
            String host,
            int port,
            String database,
            Map<String, String> options) {
        this(user, password, host, port, database, options, List.of());
    }

    /** The user defaults to postgres, and the database to the user's name. An error does not repeat the text. */
    public static NodeUrl parse(String text) {
        Matcher parts = FORM.matcher(text.strip());
        if (!parts.matches()) {
            throw invalid("it has another form");
        }
        Map<String, String> options = new HashMap<>();
        for (String option :
                Objects.requireNonNullElse(parts.group("query"), "").split("&")) {
            int equals = option.indexOf('=');
            if (!option.isEmpty()) {
                options.put(option.substring(0, Math.max(equals, 0)), decode(option.substring(equals + 1)));
            }
        }
        String user = Optional.ofNullable(options.remove("user"))
                .or(() -> part(parts, "user"))
                .orElse("postgres");
        Optional<String> password =
                Optional.ofNullable(options.remove("password")).or(() -> part(parts, "password"));
        if (!OPTIONS.containsAll(options.keySet())) {
            throw invalid("its parameters may only be user, password, " + String.join(", ", new TreeSet<>(OPTIONS)));
        }
        checkTls(options);
        String database = part(parts, "database").orElse(user);
        List<NodeUrl> servers = new ArrayList<>();
        for (String address : parts.group("servers").split(",", -1)) {
            Matcher server = SERVER.matcher(address);
            if (!server.matches()) {
                throw invalid("it has another form");
            }
            int port = part(server, "port").map(Integer::valueOf).orElse(DEFAULT_PORT);
            if (port < 1 || port > MAX_PORT) {
                throw invalid("its port is not between 1 and " + MAX_PORT);
            }
            servers.add(new NodeUrl(
                    user,
                    password,
                    part(server, "host").or(() -> part(server, "address")).orElseThrow(),
                    port,
                    database,
                    options));
        }
        return new NodeUrl(
                user,
                password,
                servers.get(0).host,
                servers.get(0).port,
                database,
                options,
                servers.subList(1, servers.size()));
    }

    private static void checkTls(Map<String, String> options) {
        String mode = options.getOrDefault("sslmode", "verify-full");
        if (!TlsPolicy.MODES.contains(mode)) {
            throw invalid("its sslmode is none of " + String.join(", ", TlsPolicy.MODES));
        }
        if (TlsPolicy.SYSTEM.equals(options.get("sslrootcert")) && !mode.equals("verify-full")) {
            throw invalid("sslrootcert=system needs sslmode=verify-full");
        }
    }

    private static Optional<String> part(Matcher parts, String name) {
        return Optional.ofNullable(parts.group(name))
                .filter(part -> !part.isEmpty())
                .map(NodeUrl::decode);
    }

    private static String decode(String text) {
        try {
            return URLDecoder.decode(text.replace("+", "%2B"), UTF_8);
        } catch (IllegalArgumentException malformed) {
            throw invalid("a % in it is not followed by two hexadecimal digits");
        }
    }

    private static PgException invalid(String reason) {
        return new PgException(SqlState.INVALID_PARAMETER_VALUE, "invalid node URL: " + reason)
                .withHint(
                        "Write postgresql://user:password@host:port/database, with special characters percent-encoded.");
    }

    public NodeUrl withDatabase(String other) {
        return new NodeUrl(
                user,
                password,
                host,
                port,
                other,
                options,
                others.stream().map(url -> url.withDatabase(other)).toList());
    }

    /** A URL for each server by itself. */
    public List<NodeUrl> servers() {
        return Stream.concat(Stream.of(new NodeUrl(user, password, host, port, database, options)), others.stream())
                .toList();
    }

    /** The same credentials, for another node. */
    public NodeUrl at(Node node) {
        return new NodeUrl(user, password, node.host(), node.port(), node.database(), options);
    }

    /** Host and port, as a URL spells them. */
    public String address() {
        return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
    }

    @Override
    public String toString() {
        return "postgresql://" + user + "@"
                + servers().stream().map(NodeUrl::address).collect(Collectors.joining(",")) + "/" + database;
    }
}
