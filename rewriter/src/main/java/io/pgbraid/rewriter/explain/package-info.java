/** The tree that EXPLAIN shows for any plan, and its text and JSON forms. */
@NullMarked
package io.pgbraid.rewriter.explain;

import org.jspecify.annotations.NullMarked;
