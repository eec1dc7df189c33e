package io.pgbraid.cluster.role;

import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * A role of the home node, as a log-in to one database finds it.
 *
 * @param connectionLimit negative for none
 * @param validUntil the end of its password, in seconds since the epoch
 * @param password as stored; empty if it has none, or if pg_authid cannot be read
 * @param settings what ALTER ROLE and ALTER DATABASE give it, by names in lower case
 * @param start differs whenever a new connection of the role would start in another state
 * @param adminRoles the admins of pgbraid among the role itself and those that it may become by SET ROLE
 */
public record Role(
        long oid,
        String name,
        boolean superuser,
        boolean canLogIn,
        boolean mayConnect,
        int connectionLimit,
        double validUntil,
        Optional<String> password,
        Map<String, String> settings,
        String start,
        Set<String> adminRoles) {

    public boolean hasExpired() {
        return validUntil * 1000 < System.currentTimeMillis();
    }

    boolean isLimited() {
        return connectionLimit >= 0 && !superuser;
    }

    /** Leaves out the password, and the settings, which may hold secrets too. */
    @Override
    public String toString() {
        return "Role[" + name + "]";
    }
}
