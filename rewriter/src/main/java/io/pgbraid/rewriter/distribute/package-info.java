/**
 * Decides what the nodes compute. Each table starts under a Gather, which marks where rows pass from the nodes to the
 * proxy. Rules then pull each Gather up past every operator that gives the same result when run on each node, and
 * whatever ends up below a Gather becomes the nodes' SQL. Joins are ordered so that much can move. Start at {@link
 * io.pgbraid.rewriter.distribute.Distribution}.
 */
@NullMarked
package io.pgbraid.rewriter.distribute;

import org.jspecify.annotations.NullMarked;
