/**
 * Writes the algebra below each Gather as SQL for the nodes, and translates scalar expressions for the executor. Start
 * at {@link io.pgbraid.rewriter.deparse.SqlWriter}.
 */
@NullMarked
package io.pgbraid.rewriter.deparse;

import org.jspecify.annotations.NullMarked;
