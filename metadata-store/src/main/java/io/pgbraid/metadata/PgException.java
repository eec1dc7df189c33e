package io.pgbraid.metadata;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutionException;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** An error as a client sees it: the fields of an ErrorResponse, keyed by their protocol letters. */
public final class PgException extends RuntimeException {
    private static final long serialVersionUID = 1L;

    private final transient Map<Character, String> fields;
    private final @Nullable RetryCause retryCause;

    public PgException(String sqlState, String message) {
        this(basicFields(sqlState, message));
    }

    public PgException(Map<Character, String> fields) {
        this(fields, null);
    }

    private PgException(Map<Character, String> fields, @Nullable RetryCause retryCause) {
        super(fields.get('M'), null, false, false);
        this.fields = Collections.unmodifiableMap(new LinkedHashMap<>(fields));
        this.retryCause = retryCause;
    }

    /** The refusal of what pgbraid cannot do exactly. */
    public static PgException refusal(String cause, String hint) {
        return new PgException(SqlState.FEATURE_NOT_SUPPORTED, cause).withHint(hint);
    }

    /** Unwraps the failure of a future. Anything that is no PgException is a fault of ours. */
    public static PgException from(Throwable failure) {
        Throwable cause = failure;
        while ((cause instanceof CompletionException || cause instanceof ExecutionException)
                && cause.getCause() != null) {
            cause = cause.getCause();
        }
        if (cause instanceof PgException error) {
            return error;
        }
        if (cause instanceof StackOverflowError) {
            return new PgException(SqlState.STATEMENT_TOO_COMPLEX, "statement is nested too deeply");
        }
        LoggerFactory.getLogger(PgException.class).error("internal error", cause);
        return new PgException(SqlState.INTERNAL_ERROR, "internal error in pgbraid: " + cause);
    }

    private static Map<Character, String> basicFields(String sqlState, String message) {
        Map<Character, String> fields = new LinkedHashMap<>();
        fields.put('S', "ERROR");
        fields.put('V', "ERROR");
        fields.put('C', sqlState);
        fields.put('M', message);
        return fields;
    }

    public String sqlState() {
        return fields.getOrDefault('C', SqlState.INTERNAL_ERROR);
    }

    /** Whether a server is down, out of reach, stopping or starting, as opposed to refusing what it was asked. */
    public boolean isOutage() {
        return switch (sqlState()) {
            case SqlState.UNABLE_TO_CONNECT,
                    SqlState.CONNECTION_FAILURE,
                    "08003",
                    SqlState.ADMIN_SHUTDOWN,
                    "57P02",
                    SqlState.CANNOT_CONNECT_NOW -> true;
            default -> false;
        };
    }

    public Map<Character, String> fields() {
        return fields;
    }

    /** Null if running the statement again would not help. It is never sent to a client. */
    public @Nullable RetryCause retryCause() {
        return retryCause;
    }

    public PgException withRetryCause(RetryCause cause) {
        return new PgException(fields, cause);
    }

    public PgException withDetail(String detail) {
        return with('D', detail);
    }

    public PgException withHint(String hint) {
        return with('H', hint);
    }

    public PgException withSeverity(String severity) {
        return with('S', severity).with('V', severity);
    }

    /** A copy with one field replaced, or removed if the value is null. */
    public PgException with(char field, @Nullable String value) {
        Map<Character, String> changed = new LinkedHashMap<>(fields);
        changed.compute(field, (key, old) -> value);
        return new PgException(changed, retryCause);
    }
}
