/** Columns of values in primitive arrays, batches of them, and the hash table over them. */
@NullMarked
package io.pgbraid.executor.data;

import org.jspecify.annotations.NullMarked;
