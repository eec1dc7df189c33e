package io.pgbraid.coordinator.query;

import io.pgbraid.rewriter.lex.SqlText;

/** Counts planned queries. Every method is thread-safe and cheap enough for an event loop. */
public interface QueryMetrics {
    /** A query that was planned, which is also counted as a statement. */
    void query(SqlText statement, PlanSummary plan, long nanos);

    void planLookup(boolean hit);
}
