package io.pgbraid.metadata;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;

/** Reads the SQL files that lie beside a class. */
public final class Resources {
    private Resources() {}

    public static String text(Class<?> neighbor, String name) {
        try (InputStream file = requireNonNull(neighbor.getResourceAsStream(name), name)) {
            return new String(file.readAllBytes(), UTF_8);
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }
}
