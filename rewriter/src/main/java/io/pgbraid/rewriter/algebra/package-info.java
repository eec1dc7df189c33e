/** Relational algebra as Calcite trees. Scalars are opaque SQL with PostgreSQL's types, so none of Calcite's type rules or simplifications apply. */
@NullMarked
package io.pgbraid.rewriter.algebra;

import org.jspecify.annotations.NullMarked;
