package io.pgbraid.cluster.transaction;

import java.util.Set;

/**
 * The settings that a statement may change other than by SET.
 *
 * @param customNames those with a dot in their name, which pg_settings does not list
 * @param builtIn whether it may change any of the others
 */
public record SettingChange(Set<String> customNames, boolean builtIn, Extent extent) {
    /** How long the change lasts. */
    public enum Extent {
        TRANSACTION,
        SESSION,
        UNKNOWN
    }
}
