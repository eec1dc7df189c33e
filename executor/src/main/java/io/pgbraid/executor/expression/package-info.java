/** Evaluates expressions over batches, with native kernels where they are exact and on the home node otherwise. */
@NullMarked
package io.pgbraid.executor.expression;

import org.jspecify.annotations.NullMarked;
