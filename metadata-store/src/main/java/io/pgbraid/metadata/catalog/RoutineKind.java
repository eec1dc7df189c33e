package io.pgbraid.metadata.catalog;

/** The ways in which a routine is called. */
public enum RoutineKind {
    FUNCTION,
    PROCEDURE,
    AGGREGATE,
    WINDOW;

    /** From pg_proc.prokind. */
    public static RoutineKind of(String letter) {
        return values()["fpaw".indexOf(letter)];
    }
}
