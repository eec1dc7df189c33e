/** Finds out from tokens alone what a statement, a view or server-side code can touch. */
@NullMarked
package io.pgbraid.rewriter.effect;

import org.jspecify.annotations.NullMarked;
