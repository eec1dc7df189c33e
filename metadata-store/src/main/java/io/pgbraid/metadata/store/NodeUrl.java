package io.pgbraid.metadata.store;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.Node;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.net.URLDecoder;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Where a node is, and the credentials for control work on it. Its text never shows the password.
 *
 * @param options the URL's other parameters, such as sslmode, under libpq's names
 */
public record NodeUrl(
        String user, Optional<String> password, String host, int port, String database, Map<String, String> options) {
    private static final int DEFAULT_PORT = 5432;
    private static final int MAX_PORT = 65535;
    private static final Set<String> OPTIONS = Set.of("sslmode", "sslrootcert", "sslcert", "sslkey");
    private static final Pattern FORM = Pattern.compile("postgres(?:ql)?://"
            + "(?:(?<user>[^:@/]*)(?::(?<password>[^/]*))?@)?"
            + "(?:\\[(?<address>[0-9A-Fa-f:.]+)]|(?<host>[\\w.-]+))(?::(?<port>\\d{1,5}))?"
            + "(?:/(?<database>[^?@]*))?(?:\\?(?<query>.*))?");

    public NodeUrl {
        options = Map.copyOf(options);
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
        int port = part(parts, "port").map(Integer::valueOf).orElse(DEFAULT_PORT);
        if (port < 1 || port > MAX_PORT) {
            throw invalid("its port is not between 1 and " + MAX_PORT);
        }
        String host = part(parts, "host").or(() -> part(parts, "address")).orElseThrow();
        return new NodeUrl(user, password, host, port, part(parts, "database").orElse(user), options);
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
        return new NodeUrl(user, password, host, port, other, options);
    }

    /** The same credentials, for another node. */
    NodeUrl at(Node node) {
        return new NodeUrl(user, password, node.host(), node.port(), node.database(), options);
    }

    /** Host and port, as a URL spells them. */
    public String address() {
        return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
    }

    @Override
    public String toString() {
        return "postgresql://" + user + "@" + address() + "/" + database;
    }
}
