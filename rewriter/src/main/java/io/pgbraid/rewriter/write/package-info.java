/** Rewrites the text of writes, so that each node gets the part that it can do alone. */
@NullMarked
package io.pgbraid.rewriter.write;

import org.jspecify.annotations.NullMarked;
