/** Turns a syntax tree into algebra. Names come from the catalog, and types from the home node. */
@NullMarked
package io.pgbraid.rewriter.bind;

import org.jspecify.annotations.NullMarked;
