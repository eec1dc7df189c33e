/** Sorting and merging, and the operators that read rows in order. */
@NullMarked
package io.pgbraid.executor.order;

import org.jspecify.annotations.NullMarked;
