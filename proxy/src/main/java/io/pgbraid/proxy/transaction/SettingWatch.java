package io.pgbraid.proxy.transaction;

import static java.util.Objects.requireNonNull;

import io.pgbraid.proxy.pool.Requests;
import io.pgbraid.proxy.settings.Setting;
import io.pgbraid.proxy.settings.Settings;
import io.pgbraid.rewriter.lex.Quoting;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * Follows settings that a statement changes with set_config, or through a function. The proxy cannot know the values
 * beforehand, so it reads them back from the node.
 */
final class SettingWatch {
    private static final String BUILT_IN =
            " UNION ALL SELECT pg_catalog.lower(name), pg_catalog.current_setting(name) FROM pg_catalog.pg_settings"
                    + " WHERE source = 'session' AND name !~ '^transaction_(isolation|read_only|deferrable)$'";

    private final Set<String> names = new TreeSet<>();
    /** The nodes whose changes may outlast the transaction, the latest last. */
    private final Set<Participant> lastingSources = new LinkedHashSet<>();

    private boolean includesBuiltIn;
    private @Nullable Unread unread;

    /** A statement whose changes have not been read yet. */
    record Unread(Participant source, SettingChange.Extent extent) {}

    void watch(Participant source, SettingChange change) {
        names.addAll(change.customNames());
        includesBuiltIn |= change.builtIn();
        if (change.builtIn()) {
            names.add("role");
        }
        if (change.extent() != SettingChange.Extent.TRANSACTION) {
            lastingSources.remove(source);
            lastingSources.add(source);
        }
        unread = new Unread(source, change.extent());
    }

    boolean mayHaveLastingChanges() {
        return !lastingSources.isEmpty();
    }

    boolean hasUnread() {
        return unread != null;
    }

    Unread takeUnread() {
        Unread taken = requireNonNull(unread);
        unread = null;
        return taken;
    }

    /** After a commit, only what was set for the session is left on the nodes. */
    CompletableFuture<Settings> lasting(Settings known) {
        List<Setting> changes = new ArrayList<>();
        return Futures.inTurn(lastingSources, source -> changesOn(source, known).thenAccept(changes::addAll))
                .thenApply(ignored -> known.withAll(changes));
    }

    /** The settings whose values on the node differ from these. */
    CompletableFuture<List<Setting>> changesOn(Participant source, Settings known) {
        String listed = names.stream().map(Quoting::literal).collect(Collectors.joining(", "));
        String sql = "SELECT name, pg_catalog.current_setting(name, true) FROM pg_catalog.unnest(ARRAY[" + listed
                + "]::text[]) name" + (includesBuiltIn ? BUILT_IN : "");
        return Requests.run(source.connection(), sql)
                .thenApply(result -> result.rows().stream()
                        .filter(row -> row[1] != null
                                && !row[1].equals(
                                        known.find(row[0]).map(Setting::value).orElse(unset(row[0]))))
                        .map(row -> Setting.of(row[0], row[1]))
                        // The role goes last, since it may lack the right to change the others.
                        .sorted(Comparator.comparing(setting -> setting.name().equals("role")))
                        .toList());
    }

    /** What a setting that was never changed reads as, where that is the same for everybody. */
    private static @Nullable String unset(String name) {
        return name.equals("role") ? "none" : name.contains(".") ? "" : null;
    }

    void clear() {
        names.clear();
        lastingSources.clear();
        includesBuiltIn = false;
        unread = null;
    }
}
