/** Finds out what a statement, a view or server-side code can touch, from its tree and the catalog. */
@NullMarked
package io.pgbraid.rewriter.effect;

import org.jspecify.annotations.NullMarked;
