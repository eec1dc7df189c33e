/** Accounts for memory and disk, for each query and in total, and holds the rows that spill. */
@NullMarked
package io.pgbraid.executor.memory;

import org.jspecify.annotations.NullMarked;
