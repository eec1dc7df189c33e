package io.pgbraid.rewriter.syntax;

/** Any one statement: a query, a write or a utility statement. */
public sealed interface SqlStatement extends Syntax permits Statement, Utility {}
