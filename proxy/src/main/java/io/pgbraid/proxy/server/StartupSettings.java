package io.pgbraid.proxy.server;

import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Booleans;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/** The settings that a start-up packet asks for. */
final class StartupSettings {
    /** Options that a newer protocol would know. */
    static final String PROTOCOL_OPTION = "_pq_.";

    private static final Set<String> NO_SETTINGS = Set.of("user", "database", "options", "replication");

    private StartupSettings() {}

    /** As in PostgreSQL, a parameter of its own overrides one among the options. */
    static Settings of(Map<String, String> parameters, String serverEncoding, boolean consistentReads) {
        if (!Booleans.parse(parameters.getOrDefault("replication", "off")).equals(Optional.of(false))) {
            throw PgException.refusal("pgbraid does not serve replication connections", "Connect to each node.");
        }
        Map<String, String> values = new LinkedHashMap<>();
        values.put(Settings.CLIENT_ENCODING, serverEncoding);
        if (!consistentReads) {
            values.put(ProxySetting.CONSISTENT_READS.nodeName(), "off");
        }
        readOptions(parameters.getOrDefault("options", ""), values);
        parameters.forEach((name, value) -> {
            if (!NO_SETTINGS.contains(name) && !name.startsWith(PROTOCOL_OPTION)) {
                values.put(name.toLowerCase(Locale.ROOT), value);
            }
        });
        Settings settings = Settings.NONE.withAll(values.entrySet().stream()
                .map(entry -> setting(entry.getKey(), entry.getValue()))
                .toList());
        settings.charset(serverEncoding);
        return settings;
    }

    private static Setting setting(String name, String value) {
        return ProxySetting.named(name)
                .map(own -> Setting.of(own.nodeName(), own.check(value)))
                .orElseGet(() -> Setting.of(name, value));
    }

    private static void readOptions(String options, Map<String, String> values) {
        Iterator<String> words = words(options).iterator();
        while (words.hasNext()) {
            String word = words.next();
            String assignment = word.equals("-c") && words.hasNext()
                    ? words.next()
                    : word.startsWith("-c") || word.startsWith("--") ? word.substring(2) : "";
            int equals = assignment.indexOf('=');
            if (equals <= 0) {
                throw new PgException(
                                SqlState.SYNTAX_ERROR, "invalid command-line argument for server process: " + word)
                        .withHint("Write each option as -c name=value.");
            }
            values.put(
                    assignment.substring(0, equals).replace('-', '_').toLowerCase(Locale.ROOT),
                    assignment.substring(equals + 1));
        }
    }

    /** Blanks separate words, unless a backslash comes before them. */
    private static List<String> words(String options) {
        List<String> words = new ArrayList<>();
        StringBuilder word = new StringBuilder();
        for (int at = 0; at <= options.length(); at++) {
            if (at < options.length() && !Character.isWhitespace(options.charAt(at))) {
                at += options.charAt(at) == '\\' && at + 1 < options.length() ? 1 : 0;
                word.append(options.charAt(at));
            } else if (!word.isEmpty()) {
                words.add(word.toString());
                word.setLength(0);
            }
        }
        return words;
    }
}
