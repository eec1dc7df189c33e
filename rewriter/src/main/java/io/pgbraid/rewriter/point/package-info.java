/** Recognizes reads of at most one row, which are known to be short and to have no effect. */
@NullMarked
package io.pgbraid.rewriter.point;

import org.jspecify.annotations.NullMarked;
