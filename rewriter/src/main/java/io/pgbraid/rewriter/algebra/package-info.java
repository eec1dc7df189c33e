/**
 * The relational algebra of read plans, as Calcite trees. A scalar expression stays opaque SQL with PostgreSQL's type,
 * so none of Calcite's type rules or simplifications apply to it.
 */
@NullMarked
package io.pgbraid.rewriter.algebra;

import org.jspecify.annotations.NullMarked;
