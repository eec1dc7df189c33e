/** Decides which nodes a statement needs, and caches that by fingerprint. */
@NullMarked
package io.pgbraid.rewriter.route;

import org.jspecify.annotations.NullMarked;
