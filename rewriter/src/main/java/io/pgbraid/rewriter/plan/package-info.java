/**
 * Plans reads that need several nodes, and caches the plans. Start at {@link io.pgbraid.rewriter.plan.Planner}.
 *
 * <p>A query passes through the packages {@code bind} (syntax to algebra), {@code optimize} (rewrites that hold
 * wherever the rows are), {@code distribute} (what the nodes compute), and {@code lower} with {@code deparse} (the
 * executor's steps and the nodes' SQL). If a stage declines, the home node finishes the query instead.
 */
@NullMarked
package io.pgbraid.rewriter.plan;

import org.jspecify.annotations.NullMarked;
