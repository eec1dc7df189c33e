package io.pgbraid.metadata.catalog;

/** The ways in which a routine is called. */
public enum RoutineKind {
    FUNCTION,
    PROCEDURE,
    AGGREGATE,
    WINDOW
}
