package io.pgbraid.rewriter.route;

import io.pgbraid.rewriter.lex.Lexer;
import io.pgbraid.rewriter.lex.SqlText;

/**
 * The query by which pg_dump lists schemas. pg_dump cannot be told from outside that a schema is part of the system,
 * except by the prefix {@code pg_}. So this one query sees schema pgbraid under such a name, and a dump through the proxy
 * holds the user's database alone.
 */
public final class DumpQuery {
    private static final String FORM = "SELECT n.tableoid, n.oid, %s, n.nspowner, n.nspacl,"
            + " acldefault('n', n.nspowner) AS acldefault FROM pg_namespace n";
    private static final String FINGERPRINT =
            Lexer.tokenize(FORM.formatted("n.nspname")).fingerprint();

    /** What the home node runs in its place. */
    public static final String REPLACEMENT =
            FORM.formatted("CASE n.nspname WHEN 'pgbraid' THEN 'pg_braid' ELSE n.nspname END AS nspname");

    private DumpQuery() {}

    public static boolean matches(SqlText text) {
        return text.is(3, "tableoid") && text.fingerprint().equals(FINGERPRINT);
    }
}
