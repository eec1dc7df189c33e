/** Window functions over batches of whole, sorted partitions. */
@NullMarked
package io.pgbraid.executor.window;

import org.jspecify.annotations.NullMarked;
