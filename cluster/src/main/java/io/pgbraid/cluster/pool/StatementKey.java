package io.pgbraid.cluster.pool;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.util.List;

/**
 * Identifies a prepared statement across sessions.
 *
 * @param sql the text's bytes, one to a character
 * @param context equal for sessions in which the same text means the same
 */
public record StatementKey(String sql, List<Integer> parameterTypes, String context) {
    public static StatementKey of(byte[] sql, List<Integer> parameterTypes, String context) {
        return new StatementKey(new String(sql, ISO_8859_1), parameterTypes, context);
    }

    /** One of the proxy's own, in ASCII, which means the same in every session. */
    public static StatementKey own(String sql) {
        return new StatementKey(sql, List.of(), "");
    }

    public byte[] sqlBytes() {
        return sql.getBytes(ISO_8859_1);
    }
}
