package io.pgbraid.testing;

import static java.util.Objects.requireNonNull;

import java.io.IOException;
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

    public static String text(String name) {
        return read(path(name));
    }

    /** A file of the checkout, such as {@code conf/pgbraid.conf}. */
    public static Path inCheckout(String name) {
        return Path.of(System.getProperty("basedir", "")).toAbsolutePath().resolveSibling(name);
    }

    public static String read(Path file) {
        try {
            return Files.readString(file);
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }
}
