package io.pgbraid.cluster.transaction;

import io.pgbraid.cluster.Futures;
import io.pgbraid.cluster.pool.NodeConnection;
import io.pgbraid.cluster.pool.Requests;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.Quoting;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Follows settings that a statement changes with set_config, or through a function. The proxy cannot know the values
 * beforehand, so it reads them back from the node.
 */
final class SettingWatch {
    /** A setting that the session had changed may have been reset, and then has another source. */
    private static final String BUILT_IN =
            " UNION ALL SELECT pg_catalog.lower(name), pg_catalog.current_setting(name) FROM pg_catalog.pg_settings"
                    + " WHERE (source = 'session' OR pg_catalog.lower(name) = ANY (%s))"
                    + " AND name !~ '^transaction_(isolation|read_only|deferrable)$'";

    /** The new user or role may lack the right to change the others, and a new user ends SET ROLE. */
    private static final Comparator<Setting> ROLE_LAST = Comparator.comparing(
            setting -> List.of(Settings.SESSION_USER, "role").indexOf(setting.name()));

    private final Set<String> names = new TreeSet<>();
    /** The nodes on which the transaction may have changed a setting. */
    private final Set<Participant> allSources = new LinkedHashSet<>();

    /** The nodes whose changes may outlast the transaction, the latest last. */
    private final Set<Participant> lastingSources = new LinkedHashSet<>();

    /** The nodes whose changes have not been read yet. One statement may run on several. */
    private final Map<Participant, SettingChange.Extent> unread = new LinkedHashMap<>();

    private Map<String, String> defaults = Map.of();
    private boolean includesBuiltIn;
    private long reads;

    /** A new value, and the node that has it already. */
    record Found(Setting setting, Participant source, SettingChange.Extent extent) {}

    void expect(SettingChange change) {
        names.addAll(change.customNames());
        includesBuiltIn |= change.builtIn();
        if (change.builtIn()) {
            names.add("role");
        }
    }

    void watch(Participant source, SettingChange change) {
        expect(change);
        allSources.add(source);
        if (change.extent() != SettingChange.Extent.TRANSACTION) {
            lastingSources.remove(source);
            lastingSources.add(source);
        }
        unread.merge(source, change.extent(), (one, other) -> one == other ? one : SettingChange.Extent.UNKNOWN);
    }

    void again() {
        allSources.forEach(source -> unread.putIfAbsent(source, SettingChange.Extent.UNKNOWN));
    }

    long reads() {
        return reads;
    }

    void useDefaults(Map<String, String> custom) {
        defaults = custom;
    }

    boolean mayHaveLastingChanges() {
        return !lastingSources.isEmpty();
    }

    boolean hasUnread() {
        return !unread.isEmpty();
    }

    /** All nodes are read before any is told, so that none loses a change of its own. */
    CompletableFuture<List<Found>> read(Settings known) {
        Map<Participant, SettingChange.Extent> sources = new LinkedHashMap<>(unread);
        unread.clear();
        reads++;
        Map<String, Found> found = new LinkedHashMap<>();
        return Futures.inTurn(
                        sources.entrySet(),
                        source -> changesOn(source.getKey().connection(), known)
                                .thenAccept(changes -> changes.forEach(setting -> found.put(
                                        setting.name(), new Found(setting, source.getKey(), source.getValue())))))
                .thenApply(ignored -> found.values().stream()
                        .sorted(Comparator.comparing(Found::setting, ROLE_LAST))
                        .toList());
    }

    /** After a commit, only what was set for the session is left on the nodes. */
    CompletableFuture<Settings> lasting(Settings known) {
        List<Setting> changes = new ArrayList<>();
        return Futures.inTurn(
                        lastingSources,
                        source -> changesOn(source.connection(), known).thenAccept(changes::addAll))
                .thenApply(ignored -> known.withAll(changes));
    }

    /** The settings whose values on the node differ from these. */
    CompletableFuture<List<Setting>> changesOn(NodeConnection source, Settings known) {
        List<String> changed = includesBuiltIn
                ? Stream.concat(known.entries().stream().map(Setting::name), defaults.keySet().stream())
                        .toList()
                : List.of();
        Stream<String> custom = changed.stream().filter(name -> name.contains(".") && !name.startsWith("pgbraid."));
        String sql = "SELECT name, pg_catalog.current_setting(name, true) FROM pg_catalog.unnest("
                + array(Stream.concat(names.stream(), custom).distinct()) + ") name"
                + (includesBuiltIn ? BUILT_IN.formatted(array(changed.stream())) : "");
        return Requests.run(source, sql)
                .thenApply(result -> Stream.concat(
                                result.rows().stream()
                                        .filter(row -> row[1] != null
                                                && !row[1].equals(known.find(row[0])
                                                        .map(Setting::value)
                                                        .orElse(unset(row[0]))))
                                        .map(row -> known.repeatable(Setting.of(row[0], row[1]))),
                                changedUser(source, known).stream())
                        .sorted(ROLE_LAST)
                        .toList());
    }

    /** pg_settings does not list it, but the node reports it. */
    private static Optional<Setting> changedUser(NodeConnection source, Settings known) {
        String expected = known.find(Settings.SESSION_USER).map(Setting::value).orElse(source.loginUser());
        return Optional.of(source.sessionUser())
                .filter(user -> !user.equals(expected))
                .map(user -> Setting.of(Settings.SESSION_USER, user));
    }

    private static String array(Stream<String> elements) {
        return elements.map(Quoting::literal).collect(Collectors.joining(", ", "ARRAY[", "]::text[]"));
    }

    /** What a setting that was never changed reads as, where that is known. */
    private @Nullable String unset(String name) {
        return name.equals("role") ? "none" : name.contains(".") ? defaults.getOrDefault(name, "") : null;
    }

    void clear() {
        names.clear();
        allSources.clear();
        lastingSources.clear();
        includesBuiltIn = false;
        unread.clear();
    }
}
