package io.pgbraid.cluster.pool;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Identifies a prepared statement across sessions. */
public final class StatementKey {
    private static final int LONGEST_KEPT = 256;

    private final String sql;
    private final List<Integer> parameterTypes;
    private final String context;

    /** Computed on first use. A race only computes it twice. */
    private @Nullable StatementKey compact;

    /**
     * @param sql the text's bytes, one to a character
     * @param context equal for sessions in which the same text means the same
     */
    public StatementKey(String sql, List<Integer> parameterTypes, String context) {
        this.sql = sql;
        this.parameterTypes = parameterTypes;
        this.context = context;
    }

    public static StatementKey of(byte[] sql, List<Integer> parameterTypes, String context) {
        return new StatementKey(new String(sql, ISO_8859_1), parameterTypes, context);
    }

    /** One of the proxy's own, in ASCII, which means the same in every session. */
    public static StatementKey own(String sql) {
        return new StatementKey(sql, List.of(), "");
    }

    public String sql() {
        return sql;
    }

    public List<Integer> parameterTypes() {
        return parameterTypes;
    }

    public String context() {
        return context;
    }

    public byte[] sqlBytes() {
        return sql.getBytes(ISO_8859_1);
    }

    /** What a connection remembers it by. Each knows hundreds, so a long text gives way to its digest. No text has a NUL. */
    StatementKey compact() {
        if (sql.length() <= LONGEST_KEPT) {
            return this;
        }
        StatementKey known = compact;
        if (known == null) {
            known = new StatementKey('\0' + new String(digest(), ISO_8859_1), parameterTypes, context);
            compact = known;
        }
        return known;
    }

    private byte[] digest() {
        try {
            return MessageDigest.getInstance("SHA-256").digest(sqlBytes());
        } catch (NoSuchAlgorithmException impossible) {
            throw new IllegalStateException(impossible);
        }
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof StatementKey key
                && sql.equals(key.sql)
                && parameterTypes.equals(key.parameterTypes)
                && context.equals(key.context);
    }

    @Override
    public int hashCode() {
        return 31 * (31 * sql.hashCode() + parameterTypes.hashCode()) + context.hashCode();
    }
}
