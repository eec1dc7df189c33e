package io.pgbraid.rewriter.syntax;

/** What CREATE or INTO says of a relation's life. A name in schema pg_temp makes it temporary too. */
public enum Persistence {
    PERMANENT,
    UNLOGGED,
    TEMPORARY
}
