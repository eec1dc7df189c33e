/** The tree of a query or a write, in which every node knows its tokens, and the parser that builds it. */
@NullMarked
package io.pgbraid.rewriter.syntax;

import org.jspecify.annotations.NullMarked;
