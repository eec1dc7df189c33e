package io.pgbraid.rewriter.route;

import io.pgbraid.metadata.catalog.Scope;
import io.pgbraid.rewriter.lex.SqlText;

/**
 * SHOW search_path by a role named pgbraid. Its sessions run with a path in which {@code "$user"} does not lead to schema
 * pgbraid, and are shown the one that they asked for.
 */
public final class SearchPathQuery {
    /** What the home node runs in its place. */
    public static final String REPLACEMENT =
            "SELECT pgbraid.plain_search_path(pg_catalog.current_setting('search_path')) AS search_path";

    private SearchPathQuery() {}

    public static boolean matches(SqlText text, Scope scope) {
        return text.size() == 2
                && text.is(0, "show")
                && text.name(1).equals("search_path")
                && scope.role().equals("pgbraid");
    }
}
