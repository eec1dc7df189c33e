/** Grouping: aggregate functions, hash aggregation and duplicate removal, which both spill. */
@NullMarked
package io.pgbraid.executor.aggregate;

import org.jspecify.annotations.NullMarked;
