package io.pgbraid.proxy.environment;

import io.pgbraid.proxy.settings.ProxySetting;
import io.pgbraid.proxy.settings.Setting;
import io.pgbraid.proxy.settings.Settings;
import io.pgbraid.rewriter.session.TransactionModes;
import io.pgbraid.rewriter.value.Scope;
import java.util.Map;
import java.util.Optional;

/**
 * A session's settings as the home node interprets them.
 *
 * @param reported the values that ParameterStatus gives
 * @param statementTimeoutMillis 0 for none
 * @param context equal for environments in which any statement means the same
 */
public record Environment(
        Settings settings,
        Scope scope,
        Map<String, String> reported,
        TransactionModes defaultModes,
        long statementTimeoutMillis,
        String context) {
    /** A value that nodes report, or else one that the session has set. */
    public Optional<String> setting(String name) {
        Optional<ProxySetting> own = ProxySetting.named(name);
        if (own.isPresent()) {
            return Optional.of(own.get().valueIn(settings));
        }
        return reported.entrySet().stream()
                .filter(entry -> entry.getKey().equalsIgnoreCase(name))
                .map(Map.Entry::getValue)
                .findFirst()
                .or(() -> settings.find(name).map(Setting::value));
    }

    Environment withSettings(Settings equivalent) {
        return new Environment(equivalent, scope, reported, defaultModes, statementTimeoutMillis, context);
    }
}
