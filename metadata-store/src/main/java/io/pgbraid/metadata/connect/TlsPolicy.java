package io.pgbraid.metadata.connect;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/**
 * What a URL's sslmode and sslrootcert mean in libpq, for every kind of connection to a node. A root certificate is checked
 * whenever there is one, whatever the mode.
 *
 * @param attempts the second, if any, follows when the node refuses the first or its handshake fails
 * @param authority the root certificate's file; empty if none is checked, or if Java's own trust store is
 */
public record TlsPolicy(List<Attempt> attempts, Optional<Path> authority) {
    static final List<String> MODES = List.of("disable", "allow", "prefer", "require", "verify-ca", "verify-full");
    /** The sslrootcert that stands for the machine's trusted authorities. */
    static final String SYSTEM = "system";

    /** How far one attempt protects its connection. */
    public enum Attempt {
        CLEAR,
        ENCRYPTED,
        VERIFY_AUTHORITY,
        VERIFY_HOST
    }

    /** Looks for libpq's default root certificate, and so blocks. */
    public static TlsPolicy of(NodeUrl url, String defaultMode) {
        Map<String, String> options = url.options();
        String named = options.getOrDefault("sslrootcert", "");
        if (named.equals(SYSTEM)) {
            return new TlsPolicy(List.of(Attempt.VERIFY_HOST), Optional.empty());
        }
        Path root =
                named.isEmpty() ? Path.of(System.getProperty("user.home"), ".postgresql", "root.crt") : Path.of(named);
        Attempt tls = named.isEmpty() && !Files.exists(root) ? Attempt.ENCRYPTED : Attempt.VERIFY_AUTHORITY;
        List<Attempt> attempts = switch (options.getOrDefault("sslmode", defaultMode)) {
            case "disable" -> List.of(Attempt.CLEAR);
            case "allow" -> List.of(Attempt.CLEAR, tls);
            case "prefer" -> List.of(tls, Attempt.CLEAR);
            case "require" -> List.of(tls);
            case "verify-ca" -> List.of(Attempt.VERIFY_AUTHORITY);
            default -> List.of(Attempt.VERIFY_HOST);
        };
        boolean verifies = attempts.contains(Attempt.VERIFY_AUTHORITY) || attempts.contains(Attempt.VERIFY_HOST);
        return new TlsPolicy(attempts, verifies ? Optional.of(root) : Optional.empty());
    }

    public boolean allowsClear() {
        return attempts.contains(Attempt.CLEAR);
    }
}
