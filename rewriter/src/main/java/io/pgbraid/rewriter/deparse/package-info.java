/** Writes fragments of the algebra as SQL for nodes. */
@NullMarked
package io.pgbraid.rewriter.deparse;

import org.jspecify.annotations.NullMarked;
