/** Turns the algebra that is left above the Gathers into the executor's primitives. */
@NullMarked
package io.pgbraid.rewriter.lower;

import org.jspecify.annotations.NullMarked;
