/**
 * Turns the algebra that is left above the Gathers into the executor's steps, and prunes the nodes that each Gather
 * asks. Start at {@link io.pgbraid.rewriter.lower.Lowering}.
 */
@NullMarked
package io.pgbraid.rewriter.lower;

import org.jspecify.annotations.NullMarked;
