package io.pgbraid.rewriter.syntax;

/** What DECLARE says about going backward. */
public enum Scrolling {
    SCROLL,
    NO_SCROLL,
    /** PostgreSQL then allows it wherever that costs its plan nothing. */
    UNSPECIFIED
}
