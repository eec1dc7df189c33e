package io.pgbraid.cluster.settings;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The settings that a session has changed, in the order in which it did. The order matters, since the right to change
 * one can depend on the role of the moment.
 */
public final class Settings {
    public static final Settings NONE = new Settings(List.of());
    public static final String CLIENT_ENCODING = "client_encoding";
    public static final String SESSION_USER = "session_authorization";

    private static final int MAX_SETTINGS = 1000;

    private final List<Setting> entries;
    private final String key;

    private Settings(List<Setting> entries) {
        this.entries = List.copyOf(entries);
        this.key = keyOf(entries.stream());
    }

    private static String keyOf(Stream<Setting> entries) {
        return entries.map(Setting::command).collect(Collectors.joining("\0"));
    }

    public List<Setting> entries() {
        return entries;
    }

    public Optional<Setting> find(String name) {
        for (Setting entry : entries) {
            if (entry.name().equalsIgnoreCase(name)) {
                return Optional.of(entry);
            }
        }
        return Optional.empty();
    }

    public Settings with(Setting setting) {
        List<Setting> changed = new ArrayList<>(without(setting.name()).entries);
        if (changed.size() >= MAX_SETTINGS) {
            throw new PgException(
                    SqlState.CONFIGURATION_LIMIT_EXCEEDED,
                    "a session can change at most " + MAX_SETTINGS + " settings");
        }
        // The encoding goes first, because the commands after it are written in it.
        changed.add(setting.name().equals(CLIENT_ENCODING) ? 0 : changed.size(), setting);
        return new Settings(changed);
    }

    public Settings withAll(List<Setting> changes) {
        Settings changed = this;
        for (Setting setting : changes) {
            changed = changed.with(setting);
        }
        return changed;
    }

    /** The length of the commands, in characters. */
    public int size() {
        return key.length();
    }

    /** Settings with a dot in their name do not change what any other amounts to. */
    public boolean differsOnlyInPlaceholders(Settings other) {
        Predicate<Setting> builtIn = entry -> !entry.name().contains(".");
        return retaining(builtIn).equals(other.retaining(builtIn));
    }

    public Settings without(String name) {
        return retaining(entry -> !entry.name().equals(name));
    }

    public Settings retaining(Predicate<Setting> kept) {
        return new Settings(entries.stream().filter(kept).toList());
    }

    public Charset charset(String serverEncoding) {
        return Encodings.charset(find(CLIENT_ENCODING).map(Setting::value).orElse(serverEncoding), serverEncoding);
    }

    /** Equal for settings under which any statement parses the same. A literal's value can depend on most of them. */
    public String parsingKey() {
        return keyOf(entries.stream()
                .filter(entry -> !entry.name().contains(".") && !entry.name().equals("application_name")));
    }

    /** The commands that turn a connection's settings into these. Null stands for settings that nobody knows. */
    public List<String> commandsFrom(@Nullable Settings current) {
        List<String> commands = new ArrayList<>();
        int shared = 0;
        if (current != null && current.isPrefixOf(this)) {
            shared = current.entries.size();
        } else {
            // RESET ALL leaves the role alone.
            commands.add("SET SESSION AUTHORIZATION DEFAULT");
            commands.add("RESET ROLE");
            commands.add("RESET ALL");
        }
        entries.subList(shared, entries.size()).forEach(entry -> commands.add(entry.command()));
        return commands;
    }

    private boolean isPrefixOf(Settings other) {
        return entries.size() <= other.entries.size() && entries.equals(other.entries.subList(0, entries.size()));
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return this == other || (other instanceof Settings settings && key.equals(settings.key));
    }

    @Override
    public int hashCode() {
        return key.hashCode();
    }
}
