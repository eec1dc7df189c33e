/** Rewrites clients' queries of the system catalogs, so that they show what a plain server would. */
@NullMarked
package io.pgbraid.rewriter.overlay;

import org.jspecify.annotations.NullMarked;
