/** Chooses where a query runs and with how many threads, from its shape, the session's setting and its hints. */
@NullMarked
package io.pgbraid.rewriter.mode;

import org.jspecify.annotations.NullMarked;
