package io.pgbraid.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;

/** Reads test resources. */
public final class Resources {
    private Resources() {}

    /** The file or directory with the given name under the test resources. */
    public static Path path(String name) {
        String url =
                requireNonNull(Resources.class.getResource("/" + name), name).toString();
        return Path.of(URI.create(url));
    }

    /** The resource may lie in a jar, as the shop's schema does for other modules. */
    public static String text(String name) {
        try (InputStream file = requireNonNull(Resources.class.getResourceAsStream("/" + name), name)) {
            return new String(file.readAllBytes(), UTF_8);
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    /** A file of the checkout, such as {@code conf/pgbraid.conf}. */
    public static Path inCheckout(String name) {
        return Path.of(System.getProperty("basedir", "")).toAbsolutePath().resolveSibling(name);
    }

    public static void write(Path file, String text) {
        try {
            Files.writeString(file, text);
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    public static String read(Path file) {
        try {
            return Files.readString(file);
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }
}
