package io.pgbraid.cluster.settings;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Booleans;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** The session settings that the proxy itself acts on. Nodes carry them as placeholders and check nothing. */
public enum ProxySetting {
    QUERY_MODE("query_mode", "auto", "local", "distributed"),
    CONSISTENT_READS("pgbraid.consistent_reads", "on", "off"),
    SHARE_READS("pgbraid.share_reads", "on", "off"),
    CATALOG_OVERLAY("pgbraid.catalog_overlay", "on", "off"),
    NODE_LINKS("pgbraid.node_links", "on", "off"),
    REPLICA_READS("pgbraid.replica_reads", "off", "on"),
    ALLOW_SNAPSHOT_ISOLATION("pgbraid.allow_snapshot_isolation", "off", "on");

    private final String publicName;
    private final String nodeName;
    private final List<String> values;

    /** The first value is the default. */
    ProxySetting(String publicName, String... values) {
        this.publicName = publicName;
        this.nodeName = publicName.contains(".") ? publicName : "pgbraid." + publicName;
        this.values = List.of(values);
    }

    public static Optional<ProxySetting> named(String name) {
        return Arrays.stream(values())
                .filter(setting ->
                        setting.publicName.equals(name) || setting.nodeName().equals(name))
                .findFirst();
    }

    /** A node accepts an unknown setting only if its name has a dot. */
    public String nodeName() {
        return nodeName;
    }

    /** The value in its usual spelling. Throws PostgreSQL's error for a wrong one. */
    public String check(String value) {
        return canonical(value)
                .orElseThrow(() -> new PgException(
                                SqlState.INVALID_PARAMETER_VALUE,
                                "invalid value for parameter \"" + publicName + "\": \"" + value + "\"")
                        .withHint("Available values: " + String.join(", ", values) + "."));
    }

    /** A wrong value can only have come through set_config, and counts as the default. */
    public String valueIn(Settings settings) {
        return settings.find(nodeName())
                .flatMap(setting -> canonical(setting.value()))
                .orElse(values.get(0));
    }

    private Optional<String> canonical(String value) {
        return values.contains("on")
                ? Booleans.parse(value).map(on -> on ? "on" : "off")
                : Optional.of(value.toLowerCase(Locale.ROOT)).filter(values::contains);
    }
}
