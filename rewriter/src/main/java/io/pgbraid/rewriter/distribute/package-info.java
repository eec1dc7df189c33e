/** Decides what nodes compute. A Gather starts above each table and is pulled up past all that commutes with it; joins are ordered so that much does. */
@NullMarked
package io.pgbraid.rewriter.distribute;

import org.jspecify.annotations.NullMarked;
