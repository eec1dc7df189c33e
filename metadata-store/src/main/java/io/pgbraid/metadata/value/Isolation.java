package io.pgbraid.metadata.value;

import java.util.Locale;

/** READ UNCOMMITTED is READ COMMITTED, as in PostgreSQL. */
public enum Isolation {
    READ_COMMITTED,
    REPEATABLE_READ,
    SERIALIZABLE;

    /** From the value of a setting. */
    public static Isolation of(String level) {
        return switch (level.toLowerCase(Locale.ROOT)) {
            case "serializable" -> SERIALIZABLE;
            case "repeatable read" -> REPEATABLE_READ;
            default -> READ_COMMITTED;
        };
    }
}
