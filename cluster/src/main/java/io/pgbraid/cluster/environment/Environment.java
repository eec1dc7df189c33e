package io.pgbraid.cluster.environment;

import io.pgbraid.cluster.settings.ProxySetting;
import io.pgbraid.cluster.settings.Setting;
import io.pgbraid.cluster.settings.Settings;
import io.pgbraid.metadata.catalog.Catalog;
import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.metadata.value.TransactionModes;
import java.util.Map;
import java.util.Optional;

/**
 * A session's settings as the home node interprets them.
 *
 * @param reported the values that ParameterStatus gives
 * @param unreported other settings that the proxy must heed, also where they are a role's or database's default
 * @param superuser whether the current role is one now; a connection reports what it was at log-in
 * @param statementTimeoutMillis 0 for none
 * @param context equal for environments in which any statement means the same
 */
public record Environment(
        Settings settings,
        Scope scope,
        Map<String, String> reported,
        Map<String, String> unreported,
        boolean superuser,
        TransactionModes defaultModes,
        long statementTimeoutMillis,
        String context) {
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

    public boolean isOn(ProxySetting setting) {
        return setting.valueIn(settings).equals("on");
    }

    /** If not, an array that holds a NULL cannot travel as text. */
    public boolean readsNullsInArrays() {
        return !"off".equals(unreported.get("array_nulls"));
    }

    /** With settings and a catalog that the home node would interpret no differently. */
    Environment with(Settings equivalent, Catalog sameSchema) {
        return copy(equivalent, sameSchema, superuser);
    }

    /** For a session whose role the home node no longer accepts. */
    Environment withoutRights(Catalog current) {
        return copy(settings, current, false);
    }

    private Environment copy(Settings newSettings, Catalog catalog, boolean isSuperuser) {
        return new Environment(
                newSettings,
                catalog == scope.catalog() ? scope : scope.withCatalog(catalog),
                reported,
                unreported,
                isSuperuser,
                defaultModes,
                statementTimeoutMillis,
                context);
    }
}
