/** The tree of a statement of any kind, in which every node knows its tokens, and the parser that builds it. */
@NullMarked
package io.pgbraid.rewriter.syntax;

import org.jspecify.annotations.NullMarked;
