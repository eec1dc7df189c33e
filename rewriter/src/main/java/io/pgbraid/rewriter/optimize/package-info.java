/** Rewrites of the algebra that hold wherever the rows are, and estimates of size. */
@NullMarked
package io.pgbraid.rewriter.optimize;

import org.jspecify.annotations.NullMarked;
