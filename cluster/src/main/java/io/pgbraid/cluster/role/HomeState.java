package io.pgbraid.cluster.role;

import java.util.List;

/**
 * One look at the home node.
 *
 * @param configuration rises whenever the server's defaults may have changed
 * @param customSettings the names with a dot in its configuration files
 * @param snapshot equal for two looks between which no transaction has ended
 * @param catalogVersion the look came after this version of the catalog was committed
 */
public record HomeState(
        Roles roles, long configuration, List<String> customSettings, String snapshot, long catalogVersion) {

    /** Equal for two looks between which no password can have changed. */
    public String passwordEpoch() {
        return configuration + " " + (roles.showsPasswords() ? roles.digest() : snapshot);
    }
}
