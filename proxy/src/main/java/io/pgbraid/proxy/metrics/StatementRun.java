package io.pgbraid.proxy.metrics;

import io.pgbraid.rewriter.lex.SqlText;

/**
 * One finished statement.
 *
 * @param rows as its command tag counts them
 * @param nodes how many it sent work to
 */
public record StatementRun(SqlText text, RouteKind route, long nanos, long rows, int nodes, boolean failed) {}
