package io.pgbraid.testing;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A file of statements with their expected plans, in {@code rewriter/src/test/resources/plans}. Its first line names the
 * schema. Blank lines separate the entries:
 *
 * <pre>
 * schema: shop
 *
 * -- a title
 * SELECT id FROM orders
 * Route: push down and merge
 * ...
 * </pre>
 */
public record GoldenFile(String name, String schema, List<Entry> entries) {
    public static final Path DIRECTORY = Resources.inCheckout("rewriter/src/test/resources/plans");

    private static final String SUFFIX = ".txt";
    private static final String SCHEMA = "schema: ";
    private static final String TITLE = "-- ";

    /** @param sql on one line */
    public record Entry(String title, String sql, String plan) {}

    public static GoldenFile read(String name) {
        String[] blocks =
                Resources.read(DIRECTORY.resolve(name + SUFFIX)).strip().split("\n\n");
        List<Entry> entries = new ArrayList<>();
        for (int i = 1; i < blocks.length; i++) {
            String[] parts = blocks[i].split("\n", 3);
            entries.add(new Entry(parts[0].substring(TITLE.length()), parts[1], parts.length > 2 ? parts[2] : ""));
        }
        return new GoldenFile(name, blocks[0].substring(SCHEMA.length()), entries);
    }

    /** The names of all golden files. */
    public static List<String> names() {
        try (Stream<Path> files = Files.list(DIRECTORY)) {
            return files.map(file -> file.getFileName().toString())
                    .filter(file -> file.endsWith(SUFFIX))
                    .map(file -> file.substring(0, file.length() - SUFFIX.length()))
                    .sorted()
                    .toList();
        } catch (IOException failure) {
            throw new UncheckedIOException(failure);
        }
    }

    public void write() {
        Resources.write(
                DIRECTORY.resolve(name + SUFFIX),
                entries.stream()
                        .map(entry -> "\n" + TITLE + entry.title + "\n" + entry.sql + "\n" + entry.plan + "\n")
                        .collect(Collectors.joining("", SCHEMA + schema + "\n", "")));
    }
}
