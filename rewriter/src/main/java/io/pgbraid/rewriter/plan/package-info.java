/** Plans queries that need several nodes, caches the plans and prints them. Start at {@link io.pgbraid.rewriter.plan.Planner}. */
@NullMarked
package io.pgbraid.rewriter.plan;

import org.jspecify.annotations.NullMarked;
