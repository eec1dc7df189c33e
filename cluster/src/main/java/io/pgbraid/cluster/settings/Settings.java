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
    public static final String APPLICATION_NAME = "application_name";
    public static final String SESSION_USER = "session_authorization";

    public static final String TEMP_BUFFERS = "temp_buffers";
    private static final int MAX_SETTINGS = 1000;

    private final List<Setting> entries;
    private final List<String> commands;
    private final String key;
    private final boolean needNodeTimerStopped;

    private Settings(List<Setting> entries) {
        this.entries = List.copyOf(entries);
        this.commands = commandsFor(entries);
        this.key = String.join("\0", commands);
        this.needNodeTimerStopped =
                entries.stream().anyMatch(entry -> Timeouts.needsNodeTimerStopped(entry.name(), entry.value()));
    }

    /** A restricted setting outlives the role that made it, so that role is taken again for its one command. */
    private static List<String> commandsFor(List<Setting> entries) {
        List<String> commands = new ArrayList<>();
        List<Setting> identity = new ArrayList<>();
        for (Setting entry : entries) {
            if (entry.identity().isEmpty() || entry.identity().equals(identity)) {
                commands.add(entry.command());
            } else {
                addSwitch(entry.identity(), commands);
                commands.add(entry.command());
                addSwitch(identity, commands);
            }
            if (entry.isIdentity()) {
                identity.add(entry);
            }
        }
        return commands;
    }

    private static void addSwitch(List<Setting> identity, List<String> commands) {
        commands.add("SET SESSION AUTHORIZATION DEFAULT");
        commands.add("RESET ROLE");
        identity.forEach(entry -> commands.add(entry.command()));
    }

    /** The setting as it can be repeated later, if it is made while these are in force. */
    public Setting repeatable(Setting made) {
        if (made.name().equals(DateStyles.NAME)) {
            return find(DateStyles.NAME)
                    .map(earlier -> DateStyles.after(earlier, made))
                    .orElse(made);
        }
        return made.isRestricted()
                ? new Setting(
                        made.name(),
                        made.value(),
                        made.command(),
                        entries.stream().filter(Setting::isIdentity).toList())
                : made;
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

    /** See {@link Timeouts#needsNodeTimerStopped}. */
    public boolean needNodeTimerStopped() {
        return needNodeTimerStopped;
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
                .filter(entry -> !entry.name().contains(".") && !entry.name().equals(APPLICATION_NAME)));
    }

    /** The commands that turn a connection's settings into these. Null stands for settings that nobody knows. */
    public List<String> commandsFrom(@Nullable Settings current) {
        if (current != null && current.isPrefixOf(this)) {
            return List.copyOf(commands.subList(current.commands.size(), commands.size()));
        }
        List<String> afresh = new ArrayList<>();
        // RESET ALL leaves the role alone.
        addSwitch(List.of(), afresh);
        afresh.add("RESET ALL");
        afresh.addAll(commands);
        return afresh;
    }

    private boolean isPrefixOf(Settings other) {
        return commands.size() <= other.commands.size() && commands.equals(other.commands.subList(0, commands.size()));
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
