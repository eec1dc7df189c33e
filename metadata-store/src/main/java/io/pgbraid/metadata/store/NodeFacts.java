package io.pgbraid.metadata.store;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.Quoting;
import io.pgbraid.metadata.RunningServer;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.ArrayList;
import java.util.List;

/**
 * What must be known of a server before it can be a node.
 *
 * @param collation the locale that orders text, with its provider if that is not libc
 * @param server the same for all databases of one running server, which share their roles
 */
record NodeFacts(
        NodeUrl url,
        int version,
        String encoding,
        String collation,
        String characterClasses,
        int preparedTransactions,
        boolean standby,
        boolean mayInstall,
        boolean littleEndian,
        String server) {
    private static final int OLDEST_VERSION = 15;
    private static final int NEWEST_VERSION = 18;
    private static final int VERSION_SCALE = 10_000;

    /** The columns of pg_database differ between versions, so they are read through JSON. */
    private static final String SQL = """
            SELECT current_setting('server_version_num'), getdatabaseencoding(),
                CASE j ->> 'datlocprovider'
                    WHEN 'i' THEN 'ICU ' || coalesce(j ->> 'datlocale', j ->> 'daticulocale')
                    WHEN 'b' THEN 'builtin ' || (j ->> 'datlocale')
                    ELSE datcollate END,
                datctype, current_setting('max_prepared_transactions'), pg_is_in_recovery(),
                coalesce((SELECT pg_has_role(nspowner, 'USAGE') FROM pg_namespace WHERE nspname = 'pgbraid'),
                         has_database_privilege(d.oid, 'CREATE')),
                hashtext('abcd') = -393934804, %s
            FROM pg_database d, to_jsonb(d) j WHERE datname = current_database()""".formatted(RunningServer.IDENTITY);

    static NodeFacts read(ControlConnection node) {
        String[] row = node.query(SQL).get(0);
        return new NodeFacts(
                node.url(),
                Integer.parseInt(row[0]),
                row[1],
                row[2],
                row[3],
                Integer.parseInt(row[4]),
                row[5].equals("t"),
                row[6].equals("t"),
                row[7].equals("t"),
                row[8]);
    }

    boolean ordersByBytes() {
        return List.of("C", "POSIX").contains(collation) || collation.startsWith("builtin ");
    }

    /** Each problem comes with its remedy. A lone node never prepares a transaction. */
    List<String> problems(NodeFacts home, boolean alone) {
        List<String> problems = new ArrayList<>();
        int major = version / VERSION_SCALE;
        if (major < OLDEST_VERSION || major > NEWEST_VERSION) {
            problems.add("runs PostgreSQL %d. Use version %d to %d.".formatted(major, OLDEST_VERSION, NEWEST_VERSION));
        }
        if (standby) {
            problems.add("is a standby. Give the address of its primary.");
        }
        if (preparedTransactions == 0 && !alone) {
            problems.add("has max_prepared_transactions = 0, and writes to several nodes need two-phase commit."
                    + " Run ALTER SYSTEM SET max_prepared_transactions = 200 there, and restart it.");
        }
        if (!encoding.equals(home.encoding)) {
            problems.add("has encoding %s, but the home node has %s. Create its database with ENCODING '%<s'."
                    .formatted(encoding, home.encoding));
        }
        if (!sameLocale(collation, home.collation) || !sameLocale(characterClasses, home.characterClasses)) {
            problems.add(("has collation %s and LC_CTYPE %s, but the home node has %s and %s."
                            + " Create its database from template0 with the home node's locale.")
                    .formatted(collation, characterClasses, home.collation, home.characterClasses));
        }
        if (!mayInstall) {
            problems.add(("does not let role %s create or own schema pgbraid. Run GRANT CREATE ON DATABASE %s TO %s,"
                            + " or if the schema exists, connect as its owner.")
                    .formatted(url.user(), Quoting.name(url.database()), Quoting.name(url.user())));
        }
        if (!littleEndian) {
            problems.add("is big-endian, so it hashes text differently. Use a little-endian machine.");
        }
        return problems.stream().map(problem -> url + " " + problem).toList();
    }

    /** Systems spell one locale as en_US.UTF-8 or en_US.utf8. */
    private static boolean sameLocale(String first, String second) {
        return first.replace("-", "").equalsIgnoreCase(second.replace("-", ""));
    }

    static void require(List<String> problems) {
        if (!problems.isEmpty()) {
            throw new PgException(SqlState.OBJECT_NOT_IN_PREREQUISITE_STATE, String.join("\n", problems));
        }
    }
}
