/**
 * Rewrites the algebra in ways that hold wherever the rows are: subqueries become joins, conditions move towards the
 * tables, and unread columns are dropped. It also estimates the size of each relation.
 */
@NullMarked
package io.pgbraid.rewriter.optimize;

import org.jspecify.annotations.NullMarked;
