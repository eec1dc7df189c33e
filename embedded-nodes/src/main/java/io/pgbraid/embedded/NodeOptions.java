package io.pgbraid.embedded;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * How to create and run a server. The encoding is always UTF8.
 *
 * @param directory where the data stays after the server ends, or null for a temporary directory
 * @param port 0 for a free one
 * @param icuLocale the default collation, or null for C
 */
public record NodeOptions(
        @Nullable Path directory, int port, @Nullable String icuLocale, Map<String, String> settings) {
    public NodeOptions {
        settings = Map.copyOf(settings);
    }

    /** PostgreSQL's defaults, with prepared transactions and logical decoding turned on. */
    public static NodeOptions durable() {
        Map<String, String> settings =
                Map.of("max_connections", "300", "max_prepared_transactions", "300", "wal_level", "logical");
        return new NodeOptions(null, 0, null, settings);
    }

    /** Survives {@link EmbeddedNode#crash}, but not a crash of the machine. */
    public static NodeOptions forTests() {
        return durable()
                .withSetting("fsync", "off")
                .withSetting("full_page_writes", "off")
                .withSetting("shared_buffers", "64MB")
                .withSetting("timezone", "UTC");
    }

    public NodeOptions withDirectory(Path kept) {
        return new NodeOptions(kept, port, icuLocale, settings);
    }

    public NodeOptions withPort(int fixed) {
        return new NodeOptions(directory, fixed, icuLocale, settings);
    }

    /** Takes a language tag such as {@code en-US}. ICU comes with the binaries, so this works on any machine. */
    public NodeOptions withIcuLocale(String locale) {
        return new NodeOptions(directory, port, locale, settings);
    }

    public NodeOptions withSetting(String name, String value) {
        Map<String, String> changed = new HashMap<>(settings);
        changed.put(name, value);
        return new NodeOptions(directory, port, icuLocale, changed);
    }

    List<String> initdbArguments(Path data) {
        List<String> arguments = new ArrayList<>(List.of(
                "--pgdata=" + data,
                "--username=" + EmbeddedNode.SUPERUSER,
                "--auth=trust",
                "--encoding=UTF8",
                "--locale=C"));
        if (icuLocale != null) {
            arguments.addAll(List.of("--locale-provider=icu", "--icu-locale=" + icuLocale));
        }
        if (directory == null) {
            arguments.add("--no-sync");
        }
        return arguments;
    }

    List<String> serverArguments(Path data, int chosenPort) {
        List<String> arguments = new ArrayList<>(
                List.of("-D", data.toString(), "-h", EmbeddedNode.HOST, "-p", Integer.toString(chosenPort), "-k", ""));
        new TreeMap<>(settings).forEach((name, value) -> arguments.addAll(List.of("-c", name + "=" + value)));
        return arguments;
    }
}
