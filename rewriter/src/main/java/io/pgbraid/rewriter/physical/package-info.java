/** The plan that the executor runs: a tree of small primitives, reusable for any parameter values. Start at {@link io.pgbraid.rewriter.physical.PlanNode}. */
@NullMarked
package io.pgbraid.rewriter.physical;

import org.jspecify.annotations.NullMarked;
