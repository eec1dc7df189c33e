package io.pgbraid.cluster.role;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.catalog.TextArray;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Collectors;

/** All roles of the home node at one moment, and the rules by which one database lets them in. Immutable. */
public final class Roles {
    /** One statement, so that the digest and the rows have one snapshot. */
    static final String QUERY = """
            WITH here AS MATERIALIZED (SELECT * FROM pg_database WHERE datname = current_database()),
            admin AS MATERIALIZED (
                SELECT DISTINCT r.oid, r.rolname FROM pg_roles r, pg_roles held
                WHERE (held.rolname = 'pgbraid_admin' OR held.oid = (SELECT nspowner FROM pg_namespace WHERE nspname = 'pgbraid'))
                    AND pg_has_role(r.oid, held.oid, 'USAGE')),
            setting AS MATERIALIZED (
                SELECT r.oid AS role, s.setdatabase, s.setrole, entry, lower(split_part(entry, '=', 1)) AS name
                FROM pg_db_role_setting s JOIN here ON s.setdatabase IN (0, here.oid)
                CROSS JOIN LATERAL (SELECT s.setrole AS oid WHERE s.setrole <> 0
                                    UNION ALL SELECT oid FROM pg_roles WHERE s.setrole = 0) r
                CROSS JOIN unnest(s.setconfig) entry),
            start AS (
                SELECT role, array_agg(entry ORDER BY setrole <> 0, setdatabase <> 0) AS entries, string_agg(
                    (setdatabase, setrole, entry, d.oid, d.rolsuper, pg_has_role(role, d.oid,
                        CASE WHEN current_setting('server_version_num')::int < 160000 THEN 'MEMBER' ELSE 'SET' END))::text,
                    '' ORDER BY setdatabase, setrole, name) AS state
                FROM setting LEFT JOIN pg_roles d ON name = 'role' AND d.rolname = substr(entry, length('role=') + 1)
                GROUP BY role)
            SELECT r.oid, rolname, rolsuper, rolcanlogin, has_database_privilege(r.oid, here.oid, 'CONNECT'), rolconnlimit,
                extract(epoch FROM coalesce(rolvaliduntil, 'infinity')), p.password, coalesce(entries, '{}'),
                (rolname, rolsuper, hashtextextended(state, 0))::text,
                (SELECT pgbraid.roles_digest()), p.role IS NOT NULL, datname, datallowconn, datconnlimit,
                ARRAY(SELECT a.rolname FROM admin a WHERE pg_has_role(r.oid, a.oid,
                    CASE WHEN current_setting('server_version_num')::int < 160000 THEN 'MEMBER' ELSE 'SET' END))
            FROM here, pg_roles r LEFT JOIN start ON start.role = r.oid
            LEFT JOIN pgbraid.stored_passwords() p ON p.role = r.rolname""";

    private static final int MAX_NAME_BYTES = 63;

    private final Map<String, Role> byName = new HashMap<>();
    private final Map<Long, Role> byOid = new HashMap<>();
    private final String digest;
    private final boolean showsPasswords;
    private final String database;
    private final boolean allowsConnections;
    private final int databaseLimit;
    private final boolean hasLimits;

    /** @param rows the answer to {@link #QUERY} */
    Roles(List<String[]> rows) {
        for (String[] row : rows) {
            Role role = new Role(
                    Long.parseLong(row[0]),
                    row[1],
                    "t".equals(row[2]),
                    "t".equals(row[3]),
                    "t".equals(row[4]),
                    Integer.parseInt(row[5]),
                    Double.parseDouble(row[6]),
                    Optional.ofNullable(row[7]),
                    settings(row[8]),
                    row[9],
                    Set.copyOf(TextArray.parse(row[15]).all()));
            byName.put(role.name(), role);
            byOid.put(role.oid(), role);
        }
        String[] first = rows.get(0);
        digest = first[10];
        showsPasswords = "t".equals(first[11]);
        database = first[12];
        allowsConnections = "t".equals(first[13]);
        databaseLimit = Integer.parseInt(first[14]);
        hasLimits = databaseLimit >= 0 || byOid.values().stream().anyMatch(Role::isLimited);
    }

    /** A later entry outranks an earlier one. */
    private static Map<String, String> settings(String entries) {
        return TextArray.parse(entries).all().stream()
                .map(entry -> entry.split("=", 2))
                .collect(Collectors.toUnmodifiableMap(
                        pair -> pair[0].toLowerCase(Locale.ROOT), pair -> pair[1], (earlier, later) -> later));
    }

    /** A name that is too long is cut, as PostgreSQL does. */
    public Optional<Role> named(String name) {
        byte[] bytes = name.getBytes(UTF_8);
        return Optional.ofNullable(byName.get(new String(bytes, 0, Math.min(bytes.length, MAX_NAME_BYTES), UTF_8)));
    }

    Optional<Role> withOid(long oid) {
        return Optional.ofNullable(byOid.get(oid));
    }

    String digest() {
        return digest;
    }

    /** Whether the control role may read pg_authid. */
    public boolean showsPasswords() {
        return showsPasswords;
    }

    String database() {
        return database;
    }

    /** Negative for none. */
    int databaseLimit() {
        return databaseLimit;
    }

    boolean hasLimits() {
        return hasLimits;
    }

    /** Throws PostgreSQL's own error unless the role exists and may log in. */
    public Role requireLogin(String name) {
        Role role = named(name).orElseThrow(() -> missing(name));
        if (!role.canLogIn()) {
            throw new PgException(
                    SqlState.INVALID_AUTHORIZATION_SPECIFICATION,
                    "role \"" + role.name() + "\" is not permitted to log in");
        }
        return role;
    }

    static PgException missing(String name) {
        return new PgException(SqlState.INVALID_AUTHORIZATION_SPECIFICATION, "role \"" + name + "\" does not exist");
    }

    /** Throws PostgreSQL's own error unless the database is open to the role. */
    public void requireConnect(Role role) {
        if (!allowsConnections) {
            throw new PgException(
                    SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "database \"" + database + "\" is not currently accepting connections");
        }
        if (!role.mayConnect()) {
            throw new PgException(
                            SqlState.INSUFFICIENT_PRIVILEGE, "permission denied for database \"" + database + "\"")
                    .withDetail("User does not have CONNECT privilege.");
        }
    }
}
