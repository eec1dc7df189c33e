/** The hash join, which with no keys is a nested loop, and how it splits inputs that do not fit in memory. */
@NullMarked
package io.pgbraid.executor.join;

import org.jspecify.annotations.NullMarked;
