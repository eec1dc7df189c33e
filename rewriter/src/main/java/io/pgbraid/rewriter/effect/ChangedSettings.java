package io.pgbraid.rewriter.effect;

import java.util.Set;

/**
 * The settings that one execution of a statement may change other than by being a SET.
 *
 * @param customNames those with a dot in their name, which pg_settings does not list
 * @param builtIn whether it may change any of the others
 */
public record ChangedSettings(Set<String> customNames, boolean builtIn, Lifetime lifetime) {
    /** How long the change lasts. */
    public enum Lifetime {
        TRANSACTION,
        SESSION,
        UNKNOWN
    }
}
