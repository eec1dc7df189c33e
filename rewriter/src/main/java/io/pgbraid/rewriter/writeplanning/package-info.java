/**
 * Makes the plan of a write that cannot be relayed. All parsing, routing and refusing happens here, before anything has
 * run. The planners rewrite the user's text, in which each slot of the plan stands as one more parameter.
 */
@NullMarked
package io.pgbraid.rewriter.writeplanning;

import org.jspecify.annotations.NullMarked;
