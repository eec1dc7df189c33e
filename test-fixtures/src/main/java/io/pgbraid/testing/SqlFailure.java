package io.pgbraid.testing;

import org.jspecify.annotations.Nullable;

/** A server answered with an error where the test needed success. */
public final class SqlFailure extends RuntimeException {
    private static final long serialVersionUID = 1L;
    private static final int SHOWN_SQL = 200;

    private final @Nullable String sqlState;

    SqlFailure(Response reply, String sql) {
        super(reply.sqlState() + " " + reply.error().get('M') + " in: " + abbreviated(sql));
        sqlState = reply.sqlState();
    }

    public static Response check(Response reply, String sql) {
        if (reply.sqlState() != null) {
            throw new SqlFailure(reply, sql);
        }
        return reply;
    }

    public @Nullable String sqlState() {
        return sqlState;
    }

    private static String abbreviated(String sql) {
        return sql.substring(0, Math.min(sql.length(), SHOWN_SQL));
    }
}
