/**
 * Turns a query's syntax tree into relational algebra. Names are resolved from the catalog. The types of expressions
 * come from the home node's Describe, so PostgreSQL's type rules are not rebuilt here. Start at {@link
 * io.pgbraid.rewriter.bind.Binder}.
 */
@NullMarked
package io.pgbraid.rewriter.bind;

import org.jspecify.annotations.NullMarked;
