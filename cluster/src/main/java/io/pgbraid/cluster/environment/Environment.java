package io.pgbraid.cluster.environment;

import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.cluster.settings.Timeouts;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.TransactionModes;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;

/**
 * A session's settings as the home node interprets them.
 *
 * @param reported the values that ParameterStatus gives
 * @param unreported other settings that the proxy must heed, also where they are a role's or database's default
 * @param customDefaults the settings with a dot in their name that the role or the database starts with
 * @param superuser whether the current role is one now; a connection reports what it was at log-in
 * @param context equal for environments in which any statement means the same
 */
public record Environment(
        Settings settings,
        Scope scope,
        Map<String, String> reported,
        Map<String, String> unreported,
        Map<String, String> customDefaults,
        boolean superuser,
        TransactionModes defaultModes,
        Timeouts timeouts,
        String context) {
    /** A node cuts a longer name, and replaces other characters. */
    private static final Pattern PLAIN_RENAMING =
            Pattern.compile("(?i)SET \"?application_name\"? ?(=|TO) ?'[ -~&&[^'\\\\]]{0,63}'");

    /** A value that the home node gave, or else one that the session has set. */
    public Optional<String> setting(String name) {
        Optional<ProxySetting> own = ProxySetting.named(name);
        if (own.isPresent()) {
            return Optional.of(own.get().valueIn(settings));
        }
        if (name.equals("is_superuser")) {
            return Optional.of(superuser ? "on" : "off");
        }
        return reported.entrySet().stream()
                .filter(entry -> entry.getKey().equalsIgnoreCase(name))
                .map(Map.Entry::getValue)
                .findFirst()
                .or(() -> Optional.ofNullable(unreported.get(name)))
                .or(() -> settings.find(name).map(Setting::value));
    }

    /** What current_setting gives on every node for a setting of the application's own, if that is certain. */
    public Optional<String> customSetting(String name) {
        if (!Setting.isCustom(name)) {
            return Optional.empty();
        }
        Optional<Setting> changed = settings.find(name);
        return changed.isPresent()
                ? changed.filter(Setting::isVerbatim).map(Setting::value)
                : Optional.ofNullable(customDefaults.get(name.toLowerCase(Locale.ROOT)));
    }

    public boolean isOn(ProxySetting setting) {
        return setting.valueIn(settings).equals("on");
    }

    /** If not, an array that holds a NULL cannot travel as text. */
    public boolean readsNullsInArrays() {
        return !"off".equals(unreported.get("array_nulls"));
    }

    /** With settings and a catalog that the home node would interpret no differently. */
    Environment with(Settings equivalent, Catalog sameSchema) {
        return copy(equivalent, sameSchema == scope.catalog() ? scope : scope.withCatalog(sameSchema), superuser);
    }

    /** With a catalog that has the same session key, but in which statements may mean something else. */
    Environment withTablesOf(Catalog other, String newContext) {
        return new Environment(
                settings,
                scope.withCatalog(other),
                reported,
                unreported,
                customDefaults,
                superuser,
                defaultModes,
                timeouts,
                newContext);
    }

    /**
     * With settings that differ in a plain application_name alone, which no node need judge. Drivers set it as they connect,
     * and an admin's must get in whatever state the pools and nodes are in.
     */
    Optional<Environment> renamed(Settings other) {
        return other.find(Settings.APPLICATION_NAME)
                .filter(name -> !settings.find(Settings.APPLICATION_NAME).equals(Optional.of(name))
                        && PLAIN_RENAMING.matcher(name.command()).matches()
                        && other.without(name.name()).equals(settings.without(name.name())))
                .map(name -> {
                    Map<String, String> values = new LinkedHashMap<>(reported);
                    values.put(name.name(), name.value());
                    return new Environment(
                            other,
                            scope,
                            values,
                            unreported,
                            customDefaults,
                            superuser,
                            defaultModes,
                            timeouts,
                            context);
                });
    }

    /** For a session whose role the home node no longer accepts. */
    Environment withoutRights(Catalog current) {
        return copy(settings, scope.withCatalog(current).withPolicyRoles(Map.of()), false);
    }

    /** For a transaction whose nodes may not agree on which policies apply. */
    Environment withoutPolicyRoles() {
        return copy(settings, scope.withPolicyRoles(Map.of()), superuser);
    }

    private Environment copy(Settings newSettings, Scope newScope, boolean isSuperuser) {
        return new Environment(
                newSettings,
                newScope,
                reported,
                unreported,
                customDefaults,
                isSuperuser,
                defaultModes,
                timeouts,
                context);
    }
}
